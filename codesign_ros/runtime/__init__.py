"""Delivers messages to a run's components, in lockstep or in real time, and records and replays their steps."""
