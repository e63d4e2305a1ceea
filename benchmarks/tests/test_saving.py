import pytest

from benchmarks.policies import Saving


def test_the_plan_and_the_closed_loop_each_get_their_own_share():
    saving = Saving.of({"full-speed": 200, "open-loop": 120, "closed-loop": 130})
    assert (saving.by_plan, saving.by_feedback, saving.total) == pytest.approx((0.4, -0.05, 0.35))
