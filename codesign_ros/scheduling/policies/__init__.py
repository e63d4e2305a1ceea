"""Each policy reads the fleet's state, and may propose a changed copy of it."""
