"""Keeps every battery above its reserve."""
