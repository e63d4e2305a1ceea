import math
import runpy
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from codesign_ros import InputError, NoPlanError, Subsystem, codesign
from codesign_ros.studies.plant import subproblem, workers

DECOMPOSED = ("decentralized", "multi-level", "bi-level")
# Recomputed independently: co-design, and the plant first.
TABLES = {
    "liu-2-1": (3.3353, 4.1479),
    "liu-2-2": (6.8558, 6.9860),
    "liu-3-1": (0.911888, 0.9358),
    "liu-3-2": (10.1361,),
}


def integrated(found, start, rates):
    """`rates(x, u)` gives those of the states and then of the cost."""

    def rate(t, values):
        return rates(values[:-1], np.array([np.interp(t, found.time, u) for u in found.controls.values()]))

    return solve_ivp(rate, found.time[[0, -1]], [*start, 0], rtol=1e-6, atol=1e-8).y[:, -1]


def cost_of_two_systems(found):
    m1, m2, m3, m4, m5 = (found.design[key] for key in ("first.m1", "first.m2", "m3", "m4", "second.m5"))
    assert m1**2 + m2**2 + m3**2 + m4**2 < 8.001 and m3 + m4 + 2 * m5 == pytest.approx(8, abs=1e-3)
    if crossed := found.name == "liu-2-1":
        a = [[2, 0.1 * m1**3, 0.1 * m4, 0], [0.2 * m1, -m2, 0.1, -0.5], [0.5, 0.15, m5, 0.5]]
        a, b = [*a, [0, -0.2 * m3, -0.25, -(m5**2)]], [1, 0.1, 0.5, 0.25]
    else:
        a = [[2, m1, -0.01 * m4, 0], [m1, -2 * m2, 0.01, -0.02], [0.02, 0.01, -m5, 0.5], [0, -0.01 * m3, 2, -m5]]
        b = [1, 2, 2, 5]

    def rates(x, u):
        cost = x**2 @ [2, 1, 1, 2] + u**2 @ [1, 2] + 2 * crossed * ((x[0] + x[1]) * u[0] + x[3] * u[1])
        return [*(a @ x + b * np.repeat(u, 2)), cost / 4]

    return math.dist((m1, m2, m3, m4, m5), (1, 2, 1, 2, 3)) ** 2 / 2 + integrated(found, [-1, 0.1, 1, -0.5], rates)[-1]


def cost_of_three_masses(found):
    wire, (coils, softening) = np.array([*found.design.values()]), (100, 0) if found.name == "liu-2-2" else (200, 0.5)
    k = wire**4 * 30e6 / (8 * (8 * wire) ** 3 * coils * (1 + 1 / 128))

    def rates(x, u):
        stretch, rate = np.diff(x[:3], prepend=0), np.diff(x[3:], prepend=0)
        pull = k * stretch - softening * stretch**3 + [10, 15, 20] * rate
        return [*x[3:], *((u + np.diff(pull, append=0)) / 5), (x @ x + u @ u) / 4]

    return 10.24 * 30e6 * (math.pi / 76.8) ** 2 / 64 * (wire**4).sum() / 2 + integrated(found, [1] * 6, rates)[-1]


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name in TABLES for method in ("centralized", *DECOMPOSED[name == "liu-3-2" :])],
)
def test_the_tables_of_the_thesis(name, method):
    found, (together, *in_turn) = codesign(name, method=method), TABLES[name]
    again = cost_of_two_systems(found) if name.endswith("1") else cost_of_three_masses(found)
    assert found.converged and found.confirmed and found.mesh_error <= 1e-4 and found.gain > 0.01
    assert [found.objective, found.integrated, again] == pytest.approx([together] * 3, rel=1e-3)
    assert [found.sequential.objective][: len(in_turn)] == pytest.approx(in_turn, rel=1e-3)
    if method in DECOMPOSED and name.endswith("1"):
        assert {name: len(copies) for name, copies in found.copies.items()} == {"m3": 2, "m4": 2}
    assert found.disagreement < 1e-3


@pytest.fixture(scope="module")
def by_riccati():
    """Four tanks in a row, with one pump size for all: the best size, and its cost."""
    a = np.eye(4, k=1) + np.eye(4, k=-1) - 1.5 * np.eye(4)

    def cost(size):
        def rate(_, p):
            p = p.reshape(4, 4)
            return (a.T @ p + p @ a - size**2 * p @ p + np.eye(4)).ravel()

        p = solve_ivp(rate, (0, 2), np.eye(4).ravel(), rtol=1e-8).y[:, -1].reshape(4, 4)
        return 0.4 * size**2 + np.arange(4) @ p @ np.arange(4)

    best = minimize_scalar(cost, bounds=(0.1, 10))
    return best.x, best.fun


def tanks(kind=ca.SX):
    x, u, size = [kind.sym(f"x{n}") for n in range(4)], [kind.sym(f"u{n}") for n in range(4)], kind.sym("size")
    return [
        Subsystem(
            f"tank{n}",
            states=x[n],
            controls=u[n],
            design=size,
            dynamics=sum(x[m] for m in (n - 1, n + 1) if 0 <= m < 4) - 1.5 * x[n] + size * u[n],
            initial=n,
            design_cost=0.1 * size**2,
            control_cost=x[n] ** 2 + u[n] ** 2,
            final_cost=x[n] ** 2,
            constraints=[size >= 0.1],
        )
        for n in range(4)
    ]


@pytest.mark.parametrize("method", ["centralized", *DECOMPOSED])
def test_a_linear_quadratic_problem_agrees_with_riccati(by_riccati, method):
    found = codesign(tanks(ca.MX if method == "centralized" else ca.SX), horizon=2, method=method)
    assert found.converged
    assert found.design["size"] == pytest.approx(by_riccati[0], rel=5e-3)
    assert found.objective == pytest.approx(by_riccati[1], rel=2e-4)


def test_a_subproblem_gets_only_its_own_model_and_its_neighbours_signals(monkeypatch):
    asked = []
    monkeypatch.setattr(workers, "answer_all", lambda some: asked.extend(some) or subproblem.answer_all(some))
    codesign(tanks(), horizon=2, method="bi-level", iterations=2)
    assert {(one.number, one.model.states, len(one.signals)) for one in asked} == {
        (0, 1, 3),
        (1, 1, 4),
        (2, 1, 4),
        (3, 1, 3),
    }


def test_dask_gives_the_same_design():
    here, there = (codesign("liu-3-1", method="bi-level", workers=count) for count in (None, 2))
    assert there.converged and there.design == pytest.approx(here.design, rel=1e-6)


@pytest.mark.parametrize("method", DECOMPOSED)
def test_a_strongly_coupled_chain_ends_where_the_centralized_method_does(method):
    whole, found = (
        codesign("chain", parameters={"N": 6}, method=one, tolerance=1e-3) for one in ("centralized", method)
    )
    assert found.converged and found.integrated == pytest.approx(whole.integrated, rel=2e-3)


@pytest.mark.parametrize("method", ["centralized", "multi-level", "bi-level"])
def test_a_nonlinear_problem_with_a_known_answer(method):
    """exp(x) must rise by 2 at the rate b u. The best u is constant, so the cost is 2 / b^2 + b^2 / 2."""
    x, u, b = ca.SX.sym("x"), ca.SX.sym("u"), ca.SX.sym("b")
    rules = {"constraints": [b >= 0.5], "final_constraints": [x == math.log(3)]}
    costs = {"design_cost": b**2 / 2, "control_cost": u**2 / 2}
    one = Subsystem("one", states=x, controls=u, design=b, dynamics=b * u * ca.exp(-x), initial=0, **rules, **costs)
    found = codesign(one, horizon=1, method=method)
    assert (found.objective, found.design["b"]) == pytest.approx((2, math.sqrt(2)), rel=2e-3)
    assert found.sequential.objective == pytest.approx(8.125, rel=1e-3)


def test_the_pendulum_of_the_example_swings_up():
    found = runpy.run_path(Path(__file__).parents[2] / "examples" / "pendulum.py")["found"]
    motor = found.design["motor"]
    end = integrated(found, [0, 0], lambda x, u: [x[1], (u[0] - 9.81 * math.sin(x[0])) / (1 + 0.02 * motor), u[0] ** 2])
    assert found.converged and np.abs(found.controls["torque"]).max() == pytest.approx(motor, rel=1e-3)
    assert end[:2] == pytest.approx([math.pi, 0], abs=0.05)
    assert 2 * motor + end[2] == pytest.approx(found.objective, rel=1e-3)


def test_a_coarse_mesh_is_refined():
    found = codesign("liu-2-2", intervals=2)
    assert found.intervals > 10 and found.objective == pytest.approx(6.8558, rel=1e-3)


def test_mistakes_in_python_are_sentences():
    x, u, stranger = ca.SX.sym("x"), ca.SX.sym("u"), ca.SX.sym("stranger")
    good = {"states": x, "controls": u, "dynamics": u, "initial": 0, "control_cost": u**2}
    with pytest.raises(InputError, match=r"cart\.dynamics: 'stranger' is no subsystem's"):
        codesign(Subsystem("cart", **good | {"dynamics": stranger}), horizon=1)
    with pytest.raises(InputError, match="'horizon' is missing"):
        codesign(Subsystem("cart", **good))
    with pytest.raises(NoPlanError, match=r"cart\.final_constraints\[0\]: infeasible.* by 2, with u at a bound"):
        codesign(Subsystem("cart", **good, constraints=[u <= 1], final_constraints=[x == 3]), horizon=1)
