"""A grid of variants of one scenario, each simulated with the same seeds."""
