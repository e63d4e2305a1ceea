"""What each command does to the fleet's state."""
