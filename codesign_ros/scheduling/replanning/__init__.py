"""How a copy of the fleet's state gets new routes and times. Every policy uses these steps."""
