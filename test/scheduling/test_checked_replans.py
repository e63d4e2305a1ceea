"""A re-plan with a fault planted in it never reaches a vehicle."""

import logging
from dataclasses import replace

import pytest

from codesign_ros.errors import RunError
from codesign_ros.scheduling import arbiter
from codesign_ros.scheduling.replanning import adoption, routes
from codesign_ros.scheduling.scheduler import Scheduler
from support.lines import cancel, line, submit, trip
from support.run_checks import unaccounted
from support.runs import Run
from support.towns import town, with_mishaps

# The withdrawal makes the scheduler search for new routes while all of the work is still open.
WORK = [trip(name, 2, 4, release=30) for name in "abc"]
WITHDRAWAL = [(5, {"action": "withdraw", "vehicle": "v1"})]


def planted(monkeypatch, spoil):
    """The first search of the run gives spoilt routes."""
    search = routes.search
    searches = []

    def faulty(state, *arguments, **options):
        searches.append(found := search(state, *arguments, **options))
        tasks = {task.id: task for route in found.routes.values() for task in route}
        if len(searches) > 1:
            return found
        return replace(
            found,
            routes={vehicle: [tasks[name] for name in names.split()] for vehicle, names in spoil.items()},
            starts={},
        )

    monkeypatch.setattr(routes, "search", faulty)


@pytest.mark.parametrize(
    ("rule", "spoil"),
    [
        ("capacity", {"v0": "a:pickup b:pickup c:pickup a:delivery b:delivery c:delivery"}),
        ("pairing", {"v0": "a:delivery a:pickup"}),
        ("pairing", {"v0": "a:pickup"}),
        ("duty", {"v1": "a:pickup a:delivery b:pickup b:delivery c:pickup c:delivery"}),
    ],
)
def test_a_faulty_plan_is_refused_and_its_work_is_planned_again(monkeypatch, caplog, rule, spoil):
    planted(monkeypatch, spoil)
    run = Run(line([1, 6], WORK), WITHDRAWAL)
    (refusal,) = (record.message for record in caplog.records if record.levelno == logging.ERROR)
    assert "the checker has refused a plan (v1 is withdrawn)" in refusal and f"{rule}: " in refusal
    assert (run.state, run.summary["requests"]["delivered"], unaccounted(run)) == ("finished", 3, [])
    assert {service.vehicle for service in run.services} == {"v0"}
    loads = [1 if service.task.action == "pickup" else -1 for service in run.services]
    assert max(sum(loads[: n + 1]) for n in range(len(loads))) <= 2


def test_the_run_ends_rather_than_take_a_stop_from_a_vehicle_that_is_being_served(monkeypatch):
    kept = adoption.adopt

    def forgetful(state, outlook, routing, moved=()):
        kept(state, outlook, routing, moved)
        state.plan.abandon("v0")

    monkeypatch.setattr(routes, "adopt", forgetful)
    with pytest.raises(RunError, match="commitment: v0 is bound to a:pickup"):
        Run(line([1, 6], [trip("a", 1, 2, service=20)]), WITHDRAWAL)


def test_every_revision_of_the_plan_has_been_before_the_checker(monkeypatch):
    passed = set()
    used = set()
    check = arbiter.violations_of
    step = Scheduler.step

    def checking(checker, before, after):
        violations = check(checker, before, after)
        if after.plan.revision != before.plan.revision and not violations:
            passed.add(after.plan.revision)
        return violations

    def stepping(self, stamp, commands):
        result = step(self, stamp, commands)
        used.add(self.state.plan.revision)
        return result

    monkeypatch.setattr(arbiter, "violations_of", checking)
    monkeypatch.setattr(Scheduler, "step", stepping)
    Run(with_mishaps(town(3, 12), 6, 100), [(20, submit("x", 1, 2)), (25, submit("x", 1, 3) | {"action": "amend"})])
    assert len(used) > 12 and used - passed <= {0}


def test_each_decision_is_logged_with_its_reason(caplog):
    caplog.set_level(logging.INFO, "codesign_ros.scheduling")
    actions = [(2, submit("x", 3, 4)), (3, submit("heavy", 3, 4, load=9)), (6, cancel("x")), *WITHDRAWAL]
    Run(line([0, 6], open_until=20), sorted(actions, key=lambda action: action[0]))
    said = "\n".join(caplog.messages)
    for words in (
        "x goes to v",
        "the policy chose point",
        "heavy is failed: ",
        "since v1 is withdrawn",
        "since x is cancelled",
    ):
        assert words in said
