"""Fleet size and mix: how many vehicles of each type, and how many plugs and slots."""
