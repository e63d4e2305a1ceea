"""The quick plant: vehicles that keep exactly to the leg model, and are looked at only when something happens."""
