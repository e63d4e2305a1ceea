"""Which policies a fleet has, in the order in which they are asked."""

from codesign_ros.scheduling.policies.admission import AdmissionPolicy
from codesign_ros.scheduling.policies.attendance import AttendancePolicy
from codesign_ros.scheduling.policies.batteries.policy import BatteryPolicy
from codesign_ros.scheduling.policies.breakdowns import BreakdownPolicy
from codesign_ros.scheduling.policies.closures import ClosurePolicy
from codesign_ros.scheduling.policies.deadlines import DeadlinePolicy
from codesign_ros.scheduling.policies.improvement import ImprovementPolicy, has_meeting_planner
from codesign_ros.scheduling.policies.repair import RepairPolicy
from codesign_ros.scheduling.policies.timing import TimingPolicy
from codesign_ros.scheduling.proposal import Policy
from codesign_ros.scheduling.state.fleet_state import FleetState


def policies_for(state: FleetState) -> list[Policy]:
    """First what must change, then new work, and last what may be improved. Each sees what the earlier ones did."""
    scenario = state.scenario
    policies: list[Policy] = [BreakdownPolicy(), ClosurePolicy()]
    if scenario.activities:
        policies.append(AttendancePolicy())
    policies += [RepairPolicy(), DeadlinePolicy(), AdmissionPolicy()]
    if state.batteries and scenario.policy != "open-loop":
        policies.append(BatteryPolicy())
    if scenario.dispatch.method == "pareto" and not has_meeting_planner(scenario):
        policies.append(ImprovementPolicy())
    if scenario.policy == "closed-loop":
        policies.append(TimingPolicy())
    return policies
