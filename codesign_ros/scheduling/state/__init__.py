"""`FleetState` and its parts. They hold facts, and make no decision."""
