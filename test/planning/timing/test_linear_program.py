"""The short way to HiGHS against scipy's public one."""

import random

import pytest

from codesign_ros.errors import RunError
from codesign_ros.planning.timing import linear_program
from codesign_ros.planning.timing.linear_program import LinearProgram


@pytest.mark.parametrize("seed", range(10))
def test_it_gives_the_values_and_prices_that_linprog_gives(seed, monkeypatch):
    draw = random.Random(seed)
    program = LinearProgram()
    columns = [program.variable(draw.uniform(-1, 1), -draw.random(), draw.uniform(1, 9)) for _ in range(12)]
    for _ in range(15):
        program.at_most([(draw.choice(columns), draw.uniform(-2, 2)) for _ in range(3)], draw.uniform(-1, 3), 100.0)
    direct = program.solve()
    monkeypatch.setattr(linear_program, "dual_simplex", lambda *arguments, presolve: None)
    public = program.solve()
    assert (direct.cost, direct.values) == (public.cost, public.values)
    assert direct.row_prices.tolist() == public.row_prices.tolist()


def test_a_program_without_a_solution_is_an_error():
    program = LinearProgram()
    program.at_most([(program.variable(1.0), 1.0)], -1.0)
    with pytest.raises(RunError, match="could not be solved"):
        program.solve()
