"""Co-design of a plant and its controller, after Liu (2020), chapters 2 and 3."""
