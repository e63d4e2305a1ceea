"""Puts a live fleet through a list of faults, and checks it in every step against the truth of its plant."""

from collections import Counter
from functools import partial

from codesign_ros.paths.layout import layout_of
from support.bench_top import BenchTop, is_unharmed, two

PARTS = ("scheduler", "console", "one", "two")
FAULTS = [(kind, part) for kind in ("restart", "cut off") for part in PARTS]
FAULTS += [("restart", "scheduler"), ("power cut", ""), ("submit", "a"), ("submit", "b"), ("cancel", "")]


class Watched(BenchTop):
    def __init__(self, data, **network):
        super().__init__(data, **network)
        self._radius = layout_of(self.known).radius

    def tick(self):
        super().tick()
        for site in self.scenario.site:
            granted, there = set(filter(partial(self._has_grant, site), self.members)), self._inside(site)
            # On reserved ground, the next is let in as soon as it can follow the last one safely.
            held = (granted, there) if self.known.confined else (granted | there,)
            assert max(map(len, held)) <= 1, f"{granted} have the grant for {site}, and {there} are in it"
        is_armed = all(self.state(name) and self.state(name).armed for name in self.members)
        if self.now % 10**9 == 0 and not is_armed and "console" not in self.frozen:
            self.call("arm")

    def _has_grant(self, site, name):
        return any(
            it.grant and it.site == site and it.radius
            for it in self.parts[name].mission.navigator.executor.waypoints[:1]
        )

    def _inside(self, site):
        radius = 0.3 if self.known.confined else 0.8 * self._radius(site)
        return {name for name in self.members if self.distance_to(site, name) < radius}


def withstand(faults, *, confined, loss, delay, seed, data=None):
    """Each fault is a wait, what happens, and for how long. Raises `AssertionError`."""
    bench = Watched(data or two(confined, length=4), loss=loss, delay=delay, seed=seed)
    bench.echoes = 0.02
    bench.arm()
    wanted, cancelled = ["r1", "r2"], set()
    for wait, (kind, part), seconds in faults:
        bench.run(wait)
        parts = {part} if part else set(PARTS)
        if kind == "submit":
            wanted.append(f"r{len(wanted) + 1}")
            request = {"id": wanted[-1], "from": part, "to": "b" if part == "a" else "a", "service": 1}
            assert bench.ask("submit", request=request, no_wait=True)["accepted"]
        elif kind == "cancel":
            cancelled.add(name := wanted[round(seconds) % len(wanted)])
            bench.ask("cancel", id=name, no_wait=True)
        elif kind == "cut off":
            bench.cut_off = parts
            bench.run(seconds)
            bench.cut_off = set()
        else:
            bench.frozen = parts
            bench.run(seconds)
            bench.frozen = set()
            for name in sorted(parts):
                bench.restart(name)
    bench.until(lambda: not bench.journal.requests(only_open=True), 100 * len(wanted))
    bench.finish()
    assert is_unharmed(bench)
    done = Counter(stop for jobs in bench.jobs.values() for stop in jobs)
    assert max(done.values(), default=1) == 1, done
    for name in wanted:
        story, carriers = bench.story(name), [jobs for jobs in bench.jobs.values() if f"{name}:pickup" in jobs]
        if story[-1] == "cancelled":
            assert name in cancelled and f"{name}:delivery" not in done, story
            assert [f"{name}:return" in jobs for jobs in carriers] in ([], [True]), (story, done)
        else:
            assert story == ["accepted", "loaded", "delivered"], (name, story)
            assert [f"{name}:delivery" in jobs for jobs in carriers] == [True], done
    numbers = [event["number"] for event in bench.journal.events()]
    assert numbers == list(range(1, len(numbers) + 1))
