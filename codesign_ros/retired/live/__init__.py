"""The scheduler on the wall clock, and the console through which operators arm and stop the fleet."""
