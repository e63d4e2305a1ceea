"""The fleet's state, the policies that propose changes to it, and the service that keeps it on disk."""
