"""One real-time iteration without its constraints, as one compiled function: linearise, then Riccati's recursion.

A plan leaves the drives some room, so this is usually the whole answer. Where it is not, the recursion has also found
unknowns in which the cost is a plain sum of squares, and the constraints are imposed on those.
"""

from functools import cache

import casadi as ca

from codesign_ros.control.problem import Stage, softening
from codesign_ros.model.settings import ControllerSettings
from codesign_ros.vehicles.dynamics import DISTURBANCES, STATES, VehicleModel
from codesign_ros.vehicles.kernel import compiled


def _backward(stage: Stage) -> ca.Function:
    """From the cost of all later stages, to that with this one, and to this stage's law.

    A law is a matrix. It takes the change of the state, the stage's new unknowns and 1, and gives the changes of the
    next state and of the share. With its unknowns at zero it is optimal.
    """
    later = ca.SX.sym("later", STATES, STATES + 1)
    point = ca.vertcat(stage.state, stage.share)
    arrival = ca.jacobian(stage.state_errors, stage.reached)
    own = ca.jacobian(stage.input_errors, point)
    curvature = later[:, :STATES] + arrival.T @ arrival
    dynamics = ca.jacobian(stage.following, point)
    defect = stage.following - stage.reached
    slope = later[:, STATES] + arrival.T @ stage.state_errors + curvature @ defect
    hessian = _symmetric(dynamics.T @ (curvature @ dynamics) + own.T @ own)
    gradient = dynamics.T @ slope + own.T @ stage.input_errors

    root = ca.inv(ca.chol(ca.densify(hessian[STATES:, STATES:])))
    coupling = root.T @ hessian[STATES:, :STATES]
    pull = root.T @ gradient[STATES:]
    cost = ca.horzcat(
        _symmetric(hessian[:STATES, :STATES] - coupling.T @ coupling), gradient[:STATES] - coupling.T @ pull
    )
    share = ca.horzcat(-root @ coupling, root, -root @ pull)
    state = ca.horzcat(dynamics[:, :STATES], ca.SX(STATES, root.size2()), defect) + dynamics[:, STATES:] @ share
    arguments = [later, stage.state, stage.share, stage.reached, *stage.given]
    return ca.Function("backward", arguments, [ca.densify(cost), ca.densify(ca.vertcat(state, share).T)], {"cse": True})


def _symmetric(matrix: ca.SX) -> ca.SX:
    return ca.triu2symm(ca.triu(matrix))


def _forward(model: VehicleModel) -> ca.Function:
    """Apply one law, and add up by how much the shares break their limits."""
    drives = len(model.axes)
    law = ca.SX.sym("law", STATES + drives + 1, STATES + drives)
    moved = ca.SX.sym("moved", STATES)
    guess = ca.SX.sym("guess", STATES + drives)
    excess = ca.SX.sym("excess")
    last = ca.SX.sym("last", drives)
    change = ca.SX.sym("change", drives)
    step = law.T @ ca.vertcat(moved, ca.SX(drives, 1), 1)
    share = (guess + step)[STATES:]
    least, greatest = (limit / model.drive_reach for limit in model.drive_limits)
    broken = ca.vertcat(least - share, share - greatest, ca.fabs(share - last) - change)
    total = excess + ca.sum1(broken + ca.fabs(broken))  # unlike a maximum, this keeps a NaN
    return ca.Function("forward", [law, moved, guess, last, change, excess], [step[:STATES], guess + step, total])


@cache
def iteration(model: VehicleModel, settings: ControllerSettings) -> ca.Function:
    """A `plan` holds, for each period, the state at its end and the share during it. The `guess` is the last plan."""
    horizon = settings.horizon
    drives = len(model.axes)
    backward = _backward(Stage(model, settings))
    forward = _forward(model)
    shapes = {
        "state": (STATES, 1),
        "guess": (STATES + drives, horizon),
        "reference": (6, horizon + 1),
        "payload": (1, 1),
        "disturbance": (DISTURBANCES, 1),
        "last": (drives, 1),
        "change": (drives, 1),
    }
    arguments = [ca.MX.sym(name, *shape) for name, shape in shapes.items()]
    state, guess, reference, payload, disturbance, last, change = arguments
    rows = ca.horzsplit(reference)
    old = ca.horzsplit(guess)
    guesses = [*old[1:], old[-1]]  # moved on by a period
    states = [state, *(column[:STATES] for column in guesses)]
    softness = softening(model)(state, rows[0])

    cost = ca.MX.zeros(STATES, STATES + 1)
    laws = list[ca.MX]()
    for k in reversed(range(horizon)):
        given = rows[k], rows[k + 1], payload, disturbance, softness
        cost, law = backward(cost, states[k], guesses[k][STATES:], states[k + 1], *given)
        laws.insert(0, law)
    moved = ca.MX.zeros(STATES)
    excess = ca.MX(0)
    plan = []
    for law, column in zip(laws, guesses):
        moved, planned, excess = forward(law, moved, column, last, change, excess)
        last = planned[STATES:]
        plan.append(planned)
    results = [ca.horzcat(*plan), ca.horzcat(*laws), excess]
    return compiled(ca.Function("iteration", arguments, results, list(shapes), ["plan", "laws", "excess"]))
