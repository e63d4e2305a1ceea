"""Vehicles that behave as their makers document, awkward parts included. Nothing here comes from codesign_ros.

Places are complex numbers, east + i north.
"""
