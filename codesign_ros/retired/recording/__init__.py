"""What a live run writes down, and its replay."""
