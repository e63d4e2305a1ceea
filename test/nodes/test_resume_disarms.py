"""A vehicle's own computer outlives the fleet's, with real processes on real DDS."""

import time

import pytest
from ros_runs import CLI, run_command, started
from test_live_run import write_scenario

pytestmark = pytest.mark.ros


def test_a_surviving_vehicle_stands_after_a_resume_unless_the_option_to_arm_is_given(tmp_path):
    from field import Base, field, wait_for

    def await_driving():
        wait_for(lambda: base.forward > 0.3, lambda: site.diagnostics, 90)

    def await_fleet(words):
        site.diagnostics.pop("fleet", None)
        wait_for(lambda: "fleet" in site.diagnostics and words in site.diagnostics["fleet"].message, lambda: words, 60)

    scenario, out = write_scenario(tmp_path / "lab.json", 300, pose_timeout=1), tmp_path / "run"
    vehicle = [*CLI, "run", scenario, "--live", "--vehicle", "real", "--no-bag"]
    options = ["--live", "--remote", "real", "--no-bag"]
    resume = [*CLI, "run", "--resume", "--out", out, *options]
    with field() as site, started(vehicle, ROS_HOME=str(tmp_path), **site.environment):
        base = Base(site.node, "real")
        # Leaving each block kills the fleet's processes outright.
        with started(run_command(scenario, out, *options, "--arm"), **site.environment):
            await_driving()
        site.causes.clear()
        with started([*resume, "--arm"], **site.environment):
            wait_for(lambda: "disarmed" in site.causes, lambda: site.diagnostics, 60)
            await_fleet("running")
            await_driving()
        with started(resume, **site.environment):
            wait_for(lambda: site.cause("real") == "disarmed" and base.stands, lambda: site.diagnostics, 60)
            place = base.x
            await_fleet("Ready to be armed.")
            time.sleep(1.5)  # for the scheduler to load its state, after which it would set off
            assert base.x == place
