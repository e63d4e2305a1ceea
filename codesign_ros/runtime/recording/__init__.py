"""What a run leaves behind: its folder, its bags, its tables and its summary."""
