"""Work that comes, changes and goes while the fleet is under way."""
