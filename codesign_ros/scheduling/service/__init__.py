"""The scheduler as a component of a run: its intake, its journal, its contact with vehicles, and its worker."""
