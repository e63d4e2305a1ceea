"""Studies made before a fleet exists."""
