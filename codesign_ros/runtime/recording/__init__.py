"""What a run leaves behind, and what can be learnt from it."""
