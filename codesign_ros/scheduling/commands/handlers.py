"""The function that carries out each command."""

from collections.abc import Callable
from typing import Any

from codesign_ros.messages import commands
from codesign_ros.messages.events import Answer
from codesign_ros.scheduling.commands import conditions, sending, work
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.state.fleet_state import FleetState

# A handler changes the state and returns its answer, if it has one yet. To change routes, it returns a proposal.
Handler = Callable[[FleetState, Any, float], Answer | Proposal | None]

HANDLERS: dict[type, Handler] = {
    commands.Submit: work.submit,
    commands.Amend: work.amend,
    commands.Cancel: work.cancel,
    commands.Choose: work.choose,
    commands.SetPolicy: work.set_policy,
    commands.Withdraw: conditions.withdraw,
    commands.Join: conditions.join,
    commands.Breakdown: conditions.break_down,
    commands.Pause: conditions.pause,
    commands.Resume: conditions.resume,
    commands.Send: sending.send,
    commands.Close: conditions.close,
    commands.Open: conditions.reopen,
    commands.ChargerDown: conditions.charger_down,
    commands.ChargerUp: conditions.charger_up,
    commands.Away: conditions.away,
    commands.SetContact: conditions.set_contact,
    commands.SetObstacles: conditions.set_obstacles,
}
