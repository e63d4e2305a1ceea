"""What holds of the state in every run: it is saved whole, policies leave it alone, and finished work leaves it."""

import os
import pickle
import random
import zlib
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codesign_ros import load
from codesign_ros.messages.events import ProposalRejected
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.scheduling import scheduler as scheduling
from codesign_ros.scheduling import snapshot
from codesign_ros.scheduling.policies.selection import policies_for
from codesign_ros.scheduling.scheduler import Scheduler
from support.runs import Run
from support.towns import CART, town, with_mishaps
from support.traffic_cases import random_case


def promises():
    return with_mishaps(town(4, 14, dispatch={"max_wait": 150, "max_ride": 200, "pickup_window": 30}), 8, 150)


def batteries():
    data = town(2, 10, kind=CART | {"battery": {"capacity": 3e5, "idle_power": 150}}).to_data()
    for site in data["sites"][:2]:
        site["charger"] = {"power": 4000}
    events = [{"at": 100, "charger_down": "s0"}, {"at": 200, "charger_up": "s0"}]
    return parse_scenario(data | {"events": [*events, {"at": 40, "vehicle": "v1", "stop_for": 60}]})


# Each with the seconds for which it is run.
CASES = {
    "promises and mishaps": (promises, 600),
    "batteries": (batteries, 500),
    "reserved ground and a closure": (lambda: random_case(1), 70),
    "people": (lambda: load("care-home"), 2500),
    "mobile chargers": (lambda: load("drone-search"), 400),
}


@cache
def recorded(name):
    """Each step's stamp, commands and result, and the state as it was saved before a random twentieth of them."""
    make, until = CASES[name]
    steps = []
    saved = {}
    chance = random.Random(0)
    step = Scheduler.step

    def recording(self, stamp, commands):
        if chance.random() < 0.05:
            saved[len(steps)] = self.save()
        steps.append((stamp, list(commands), result := step(self, stamp, commands)))
        return result

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Scheduler, "step", recording)
        run = Run(make(), until=until)
    return run.scenario.as_known(), steps, saved


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=4)
@given(st.data())
def test_a_state_that_is_saved_at_any_tick_and_loaded_goes_on_as_the_run_did(name, data):
    """The vehicles hear nothing but these results, so they would report the same again."""
    scenario, steps, saved = recorded(name)
    tick = data.draw(st.sampled_from(sorted(saved)))
    loaded = Scheduler.load(scenario, saved[tick])
    for stamp, commands, result in steps[tick:]:
        assert loaded.step(stamp, commands) == result


@pytest.mark.parametrize("name", CASES)
def test_the_checker_passes_every_proposal_of_these_runs(name):
    events = [event for _, _, result in recorded(name)[1] for event in result.events]
    assert not [event for event in events if isinstance(event, ProposalRejected)]


class Watched:
    """A policy, and what the state looked like before and after each of its proposals."""

    def __init__(self, policy, looks):
        self.name = policy.name
        self.policy = policy
        self.looks = looks

    def propose(self, state, now):
        before = facts_in(state)
        proposal = self.policy.propose(state, now)
        if proposal is not None:
            self.looks.append((self.name, before == facts_in(state), proposal.state is not state))
        return proposal


def facts_in(state):
    movers = [(it.route.number, it.route.goal, it.limit, it.next_try) for it in state.traffic.movers.values()]
    plan = state.plan
    routes = {name: [(it.target, it.window) for it in route.stops] for name, route in plan.routes.items()}
    parts = (state.requests, state.vehicles, state.meetings, plan.berths, plan.times, plan.grants, plan.revision)
    conditions = (state.availability.off_duty, state.availability.down_until, state.must_charge, state.replan_reason)
    return repr((movers, routes, parts, conditions, [vars(it) for it in state.batteries.values()], len(state.events)))


def test_a_policy_changes_only_a_copy(monkeypatch):
    looks = []
    monkeypatch.setattr(scheduling, "policies_for", lambda state: [Watched(it, looks) for it in policies_for(state)])
    Run(with_mishaps(batteries(), 6, 100).changed({"events.0": {"at": 30, "charger_down": "s1"}}), until=150)
    assert {name for name, _, _ in looks} >= {"admission", "batteries", "closures", "repair", "timing"}
    assert all(is_unchanged and is_copy for _, is_unchanged, is_copy in looks)


def test_finished_work_leaves_the_state(monkeypatch):
    """Compared are two moments at which the fleet is idle: after 10 requests, and after 70."""
    scenario = town(1, 70, pace=25)
    late = sorted(scenario.requests, key=lambda request: request.release)[10:]
    scenario = scenario.changed(
        {f"requests.{it.id}.{key}": it.release + 500 for it in late for key in ("announced", "release")}
    )
    sizes = []
    step = Scheduler.step

    def measuring(self, stamp, commands):
        result = step(self, stamp, commands)
        if result.events and not self.state.requests.entries:
            sizes.append((stamp, len(zlib.decompress(self.save()[8:])), len(self.state.plan.times)))
        return result

    monkeypatch.setattr(Scheduler, "step", measuring)
    run = Run(scenario)
    assert run.summary["requests"]["delivered"] == 70
    _, early_size, _ = max(size for size in sizes if size[0] < 700e9)
    _, size, stops = sizes[-1]
    assert stops <= 3 * 2 + 8 * 2 * 2  # each vehicle's last, and the last two uses of each berth
    assert size < 1.3 * early_size


class Harmful:
    def __init__(self, call, *arguments):
        self.reduced = (call, arguments)

    def __reduce__(self):
        return self.reduced


def test_a_snapshot_that_is_damaged_or_foreign_or_harmful_is_refused(tmp_path):
    from codesign_ros.formats.files import write_text
    from codesign_ros.scheduling.service.journal import Journal

    scenario, _, saved = recorded("promises and mishaps")
    good = saved[max(saved)]
    build = good[:8]
    harmful = [Harmful(os.mkdir, str(tmp_path / "a")), Harmful(write_text, "b", ""), Harmful(Journal, "c")]
    refused = {good[:-20]: "damaged", b"12345678" + good[8:]: "another build", snapshot.encode([1]): "no scheduler"}
    refused |= {build + zlib.compress(pickle.dumps(it)): "no part of a fleet's state" for it in harmful}
    for data, cause in refused.items():
        with pytest.raises(snapshot.SnapshotError, match=cause):
            Scheduler.load(scenario, data)
    assert not list(tmp_path.iterdir())
