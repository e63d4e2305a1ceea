"""The linear program's interface to scipy."""

import pytest

from codesign_ros.errors import RunError
from codesign_ros.planning.timing.linear_program import LinearProgram


def test_a_program_without_a_solution_is_an_error():
    program = LinearProgram()
    program.at_most([(program.variable(1.0), 1.0)], -1.0)
    with pytest.raises(RunError, match="could not be solved"):
        program.solve()
