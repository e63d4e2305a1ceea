"""What is measured, and each figure beside its target."""

import csv
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.routing.results import PACKAGES, Solve

NAMES = {"ours": "codesign-ros", "ortools": "OR-Tools", "vroom": "VROOM", "pyvrp": "PyVRP"}
_SEEDED = ("ours", "pyvrp")
_QUALITY_INSTANCES = [f"li_lim/100/{name}" for name in ("lc104", "lc204", "lr112", "lr211", "lrc104", "lrc204")]

Result = dict[str, Any]


@dataclass
class Study:
    """A part is run twice: first with no results, to learn which solves it asks for, and then to report them."""

    data: Path
    solvers: list[str]
    seeds: list[int]
    peer_seeds: list[int]
    time_scale: float
    only: str
    look_up: Callable[[Solve], Result | None]
    asked: list[Solve] = field(default_factory=list)
    targets: list[tuple[str, str, str, bool]] = field(default_factory=list)
    comparisons: list[tuple[str, ...]] = field(default_factory=list)

    def solve(self, instance: str, solver: str, seconds: float | None = None, seed: int | None = None) -> Result:
        """Empty if it has not been made."""
        if (solver if solver in NAMES else "ours") not in self.solvers:
            return {}
        limit = seconds and round(seconds * self.time_scale, 4)
        self.asked.append(Solve(instance, solver, limit, self.seeds[0] if seed is None else seed))
        return self.look_up(self.asked[-1]) or {}

    def instances(self, folder: str) -> list[str]:
        paths = sorted(path for path in (self.data / folder).glob("*.txt") if path.stem != "how_to_read")
        return [f"{folder}/{path.stem}" for path in paths if self.only in f"{folder}/{path.stem}"]

    def target(self, what: str, measured: str, target: str, met: bool) -> None:
        self.targets.append((what, measured, target, met))


def best_known(data: Path, family: str, variant: str = "") -> dict[str, tuple[int, float]]:
    with (data / family / f"best_known{variant}.csv").open() as file:
        return {row["instance"]: (int(row["vehicles"]), float(row["distance"])) for row in csv.DictReader(file)}


def _valid(result: Result) -> bool:
    return bool(result) and not result["faults"]


@dataclass(frozen=True)
class Run:
    instance: str
    result: Result
    best: tuple[int, float]

    @property
    def gap(self) -> float:
        return 100 * (self.result["distance"] / self.best[1] - 1)

    @property
    def at_best_fleet(self) -> bool:
        return _valid(self.result) and self.result["vehicles"] <= self.best[0]


def _compare(
    study: Study, title: str, folder: str, seconds: float, *, seeds: bool = False, peers: tuple[str, ...] = tuple(NAMES)
) -> dict[str, list[Run]]:
    """Every solver on every instance, and a row of the comparison for each solver that has results."""
    instances = study.instances(folder)
    known = best_known(study.data, folder.split("/")[0])
    best = {instance: known[instance.split("/")[-1]] for instance in instances}
    runs = {}
    for solver in peers:
        repeats = (study.seeds if solver == "ours" else study.peer_seeds)[: None if seeds and solver in _SEEDED else 1]
        own = [
            Run(name, study.solve(name, solver, seconds, seed), best[name]) for name in instances for seed in repeats
        ]
        if own and all(run.result for run in own):
            runs[solver] = own
    title += f", {seconds * study.time_scale:g} s"
    if runs:
        vehicles, distance = (sum(values) for values in zip(*best.values()))
        study.comparisons.append((title, "best known", "", f"{vehicles}", f"{distance:,.1f}", "", "", "", ""))
    for solver, own in runs.items():
        _add_comparison(study, title, solver, own)
    return runs


def _add_comparison(study: Study, title: str, solver: str, runs: list[Run]) -> None:
    valid = [run for run in runs if _valid(run.result)]
    equal = [run for run in runs if run.at_best_fleet]
    repeats = len(runs) / len({run.instance for run in runs})
    complete = len(valid) == len(runs)
    study.comparisons.append(
        (
            title,
            NAMES[solver],
            f"{len(valid)} of {len(runs)}",
            f"{_fleet(runs):.4g}" if complete else "-",
            f"{sum(run.result['distance'] for run in runs) / repeats:,.1f}" if complete else "-",
            f"{len(equal)} of {len(runs)}",
            f"{fmean(run.gap for run in equal):+.2f}%" if equal else "-",
            f"{fmean(run.result['seconds'] for run in valid):.1f}" if valid else "-",
            f"{max(run.result['megabytes'] for run in valid):.0f}" if valid else "-",
        )
    )


def _fleet(runs: list[Run]) -> float:
    """Summed over the instances, and averaged over the seeds."""
    return fmean(run.result["vehicles"] for run in runs) * len({run.instance for run in runs})


def _count(study: Study, what: str, good: int, total: int, *, most: bool = False) -> None:
    study.target(what, f"{good} of {total}", "most" if most else "all", good > total / 2 if most else good == total)


def small(study: Study) -> None:
    title = "Li and Lim, 100 tasks"
    if ours := _compare(study, title, "li_lim/100", 2).get("ours"):
        _count(study, f"{title}: instances at the best-known fleet", sum(run.at_best_fleet for run in ours), len(ours))
        if gaps := [run.gap for run in ours if run.at_best_fleet]:
            study.target(f"{title}: mean distance gap on those", f"{fmean(gaps):+.3f}%", "0.05%", fmean(gaps) <= 0.05)


def large(study: Study) -> None:
    for size, seconds in ((400, 20), (1000, 60)):
        title = f"Li and Lim, {size:,} tasks"
        runs = _compare(study, title, f"li_lim/{size}", seconds, seeds=True)
        if not (ours := runs.pop("ours", None)):
            continue
        _count(study, f"{title}: checked plans that serve all", sum(_valid(run.result) for run in ours), len(ours))
        if not all(_valid(run.result) for run in ours):
            continue
        for peer, theirs in runs.items():
            # A peer is compared on the instances for which it has a valid plan.
            theirs = [run for run in theirs if _valid(run.result)]
            same = [run for run in ours if run.instance in {other.instance for other in theirs}]
            measured = f"{_fleet(same):.4g} to {_fleet(theirs):.4g}" if same else "it has no valid plan"
            fewer = not same or _fleet(same) < _fleet(theirs)
            study.target(f"{title}: vehicles, ours to {NAMES[peer]}'s", measured, "fewer", fewer)
        excess = 100 * (sum(run.result["vehicles"] for run in ours) / sum(run.best[0] for run in ours) - 1)
        study.target(f"{title}: vehicles above the best known", f"{excess:+.1f}%", "2%", excess <= 2)
        for instance in dict.fromkeys(run.instance for run in ours):
            if gaps := [run.gap for run in ours if run.instance == instance and run.at_best_fleet]:
                measured = ", ".join(f"{gap:+.2f}%" for gap in gaps)
                what = f"{instance.split('/')[-1]}: distance gap of each seed at the best-known fleet"
                study.target(what, measured, "3%", max(gaps) <= 3)
        peak = max(run.result["megabytes"] for run in ours)
        study.target(f"{title}: peak memory", f"{peak:.0f} MB", "500 MB", peak < 500)


def _is_better(one: Result, other: Result) -> bool:
    """Fewer vehicles, or less distance by more than the published values are rounded."""
    if not _valid(one) or not _valid(other):
        return _valid(one)
    return (one["vehicles"], one["distance"] + 0.011) < (other["vehicles"], other["distance"])


def race(study: Study) -> None:
    """Against the best of the peers, one instance at a time. Where we have the best known, none can be ahead."""
    known = best_known(study.data, "li_lim")
    for seconds, size in product((1, 10, 60), (100, 200, 400, 1000)):
        names = study.instances(f"li_lim/{size}")
        if (seconds, size) == (60, 100):
            names = [name for name in names if name in _QUALITY_INSTANCES]
        places = Counter[str]()
        complete = bool(names)
        for name in names:
            best = dict(zip(("vehicles", "distance"), known[name.split("/")[-1]], strict=True), faults=[])
            ours = study.solve(name, "ours", seconds)
            if ours and not _is_better(best, ours):
                places["at the best known"] += 1
                continue
            theirs = {peer: study.solve(name, peer, seconds) for peer in PACKAGES} if ours else {}
            if not (theirs and all(theirs.values())):
                complete = False
                continue
            ahead = all(_is_better(ours, result) for result in theirs.values())
            places[
                "behind" if any(_is_better(r, ours) for r in theirs.values()) else "ahead" if ahead else "level"
            ] += 1
            for solver, result in {"ours": ours, **theirs}.items():
                _add_comparison(study, f"{name}, {seconds} s", solver, [Run(name, result, known[name.split("/")[-1]])])
        if complete:
            measured = ", ".join(f"{count} {place}" for place, count in places.most_common())
            met = not places["behind"] + places["level"]
            study.target(f"{size:,} tasks in {seconds} s", measured, "at the best known, or ahead", met)


def head_start(study: Study) -> None:
    """The shortest of a few limits in which the search alone does as well as OR-Tools in 30 s."""
    for instance in [*(name for name in _QUALITY_INSTANCES if study.only in name), *study.instances("li_lim/400")]:
        theirs = study.solve(instance, "ortools", 30)
        ours = [study.solve(instance, "search-alone", seconds) for seconds in (0.05, 0.27)]
        if _valid(theirs) and all(ours):
            goal = theirs["vehicles"], theirs["distance"] + 0.005
            times = [run["seconds"] for run in ours if _valid(run) and (run["vehicles"], run["distance"]) <= goal]
            what = f"{instance.split('/')[-1]}: search time to OR-Tools' 30 s result ({goal[0]}, {goal[1]:,.0f})"
            measured = f"at most {min(times):.2f} s" if times else "not reached"
            study.target(what, measured, "0.3 s", min(times, default=1) < 0.3)


def classic(study: Study) -> None:
    for title, folder in (("Solomon", "solomon"), ("Sartori and Buriol", "sartori_buriol")):
        if ours := _compare(study, title, folder, 10).get("ours"):
            good = sum(run.at_best_fleet and run.gap <= 1 for run in ours)
            _count(study, f"{title}: within 1% at the best-known fleet", good, len(ours), most=True)
    # VROOM and PyVRP cannot limit a ride.
    if ours := _compare(study, "Dial-a-ride", "darp", 10, peers=("ours", "ortools")).get("ours"):
        good = sum(_valid(run.result) and run.gap <= 0.5 for run in ours)
        _count(study, "Dial-a-ride: within 0.5% of the optimum", good, len(ours))


def checker(study: Study) -> None:
    for family in ("li_lim", "solomon", "sartori_buriol", "darp"):
        if study.only in family and "files" in (result := study.solve(family, "checker")):
            _count(study, f"{family}: route files accepted at their listed value", result["accepted"], result["files"])
            _count(study, f"{family}: harmful changes rejected", result["rejected"], result["changes"])


def _small_harbours(only: str) -> Iterator[str]:
    names = (f"harbour-{2 + seed % 2}-{5 + seed % 3}-6-{seed}" for seed in range(12))
    return (name for name in names if only in name)


def harbours(study: Study) -> None:
    pairs = [(study.solve(name, "ours"), study.solve(name, "exact", 40)) for name in _small_harbours(study.only)]
    if pairs and all(_valid(result) for pair in pairs for result in pair):
        _count(
            study, "Harbours of 5 to 7 requests: proved", sum(e["status"] == "optimal" for _, e in pairs), len(pairs)
        )
        # Lateness comes before cost, so a plan that is later is judged by that.
        gaps = [
            100 * (ours["lateness"] / max(exact["lateness"], 1) - 1)
            if ours["lateness"] > max(exact["lateness"], 1) + 0.01
            else 100 * (ours["cost"] / exact["cost"] - 1)
            for ours, exact in pairs
        ]
        close = sum(gap <= 1 for gap in gaps)
        measured = f"{close} of {len(gaps)}; mean {fmean(gaps):+.2f}%, worst {max(gaps):+.2f}%"
        study.target("Harbours of 5 to 7 requests: search within 1% of exact", measured, "all", close == len(gaps))


def congested(study: Study) -> None:
    name = "harbour-20-200-14-0"
    if study.only not in name:
        return
    ours = study.solve(name, "ours", 30)
    blind = study.solve(name, "berths-afterwards", 30)
    if _valid(ours) and _valid(blind):
        what = "200 requests, 20 vessels, 14 berths: lateness, ours to routing first and fitting berths afterwards"
        measured = " to ".join(f"{run['lateness']:,.0f} s ({run['late']} late)" for run in (ours, blind))
        study.target(what, measured, "clearly less: at most half", 2 * ours["lateness"] < blind["lateness"])


def electric_small(study: Study) -> None:
    known = best_known(study.data, "evrptw")
    title = "EVRPTW, 5 to 15 customers"
    names = [name for size in (5, 10, 15) for name in study.instances(f"evrptw/{size}")]
    runs = [Run(name, study.solve(name, "ours", 2), known[name.split("/")[-1]]) for name in names]
    if runs and all(run.result for run in runs):
        optimal = sum(run.at_best_fleet and run.result["distance"] <= run.best[1] + 0.01 for run in runs)
        _count(study, f"{title}, {2 * study.time_scale:g} s: instances at the optimum", optimal, len(runs))


def electric_large(study: Study) -> None:
    title = "EVRPTW, 100 customers"
    if not (ours := _compare(study, title, "evrptw/100", 30, peers=("ours",)).get("ours")):
        return
    _count(study, f"{title}: checked plans that serve all", sum(_valid(run.result) for run in ours), len(ours))
    if all(_valid(run.result) for run in ours):
        excess = 100 * (sum(run.result["vehicles"] for run in ours) / sum(run.best[0] for run in ours) - 1)
        study.target(f"{title}: vehicles above the best known", f"{excess:+.1f}%", "2%", excess <= 2)
        if gaps := [run.gap for run in ours if run.result["vehicles"] == run.best[0]]:
            measured = f"{fmean(gaps):+.2f}% on {len(gaps)}; worst {max(gaps):+.2f}%"
            study.target(f"{title}: mean distance gap at an equal fleet", measured, "1.5%", fmean(gaps) <= 1.5)


def electric_pairs(study: Study) -> None:
    """No results are published for these."""
    results = {name: study.solve(name, "ours", 10) for name in study.instances("pdptw_ev")}
    if results and all(results.values()):
        limit = 10 * study.time_scale
        good = sum(_valid(result) and result["seconds"] <= 1.05 * limit for result in results.values())
        _count(study, f"Electric pickup and delivery: checked plans that serve all, in {limit:g} s", good, len(results))
        for name, result in results.items():
            if _valid(result):
                figures = f"{result['vehicles']}", f"{result['distance']:,.1f}", "-", "-", f"{result['seconds']:.1f}"
                study.comparisons.append((name, NAMES["ours"], "1 of 1", *figures, f"{result['megabytes']:.0f}"))


def big_fleet(study: Study) -> None:
    name = "harbour-100-1000-100-0"
    if study.only in name and _valid(result := study.solve(name, "ours")):
        measured = f"{result['seconds']:.0f} s; {result['late']} late, by {result['lateness']:,.0f} s in all"
        what = "1,000 requests, 100 vessels, 100 berths: a checked plan with no time limit"
        study.target(what, measured, "60 s", result["seconds"] < 60)


def start_up(study: Study) -> None:
    if _valid(result := study.solve("harbour", "start-up")):
        measured = f"{result['first']:.1f} s, and {'says so' if result['says_so'] else 'does not say so'}"
        study.target(
            "The first `plan harbour`, which compiles", measured, "60 s", result["first"] < 60 and result["says_so"]
        )
        for key, what in (("start", "with `--time-limit 0`"), ("later", "with its search")):
            study.target(f"All of a later `plan harbour`, {what}", f"{result[key]:.2f} s", "2 s", result[key] < 2)
        study.target("`--help`", f"{result['help']:.2f} s", "0.3 s", result["help"] < 0.3)


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (
        *(small, large, race, head_start, classic, checker, harbours, congested, big_fleet),
        *(electric_small, electric_large, electric_pairs, start_up),
    )
}
NEED_NO_DATA = ("harbours", "congested", "big-fleet", "start-up")
