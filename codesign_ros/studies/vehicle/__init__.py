"""Co-design of a vehicle type's thrust and battery with its control, over the legs of a scenario's plan."""
