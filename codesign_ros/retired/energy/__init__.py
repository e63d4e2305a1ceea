"""Batteries in the loop: what they really hold and use, and what the scheduler does about it."""
