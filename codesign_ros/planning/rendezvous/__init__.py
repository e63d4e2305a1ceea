"""Fleets with mobile chargers: who does what, and who meets whom, where and when."""

from codesign_ros.model.scenario import Scenario

RESERVE_FOR_A_MEETING = 0.5  # the share of its reserve that a vehicle under way may use to reach a mobile charger


def is_rendezvous_problem(scenario: Scenario) -> bool:
    """Whether the fleet has mobile chargers, or batteries that search patterns drain.

    No other planner counts the energy of a pattern.
    """
    return scenario.needs_rendezvous
