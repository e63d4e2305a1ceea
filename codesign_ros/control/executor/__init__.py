"""Works through a schedule: when to set off, how fast to go, where to hold, and when to ask for a service."""
