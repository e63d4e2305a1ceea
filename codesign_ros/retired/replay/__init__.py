"""Repeats the recorded steps of a run, and compares what the components say with what they said."""
