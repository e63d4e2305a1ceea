"""A live fleet under kills, on a bad network between three hosts, under random faults, and in a flood of requests."""

import argparse
import csv
import random
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks._measured import report

Row = tuple[str, str, str, bool]
_PERIOD = 0.1  # of the carts' control


def _kills(count: int, seed: int, folder: Path) -> list[Row]:
    """The carts' own loaders and tracks say what happened. New work keeps coming, so that no kill finds them idle."""
    from killing import VICTIMS, feed_faults, trial
    from yard import audit

    from codesign_ros.runtime.bag.reader import Bag
    from codesign_ros.runtime.replay.replayer import replay_bag

    chance, victims = random.Random(seed), Counter[str]()
    with trial(folder) as run:
        run.until(lambda: any(cart.jobs for cart in run.carts))
        for _ in range(count):
            if len(run.wanted) - run.status()["counts"].get("delivered", 0) < 4:
                run.submit()
            moment = time.monotonic() + chance.uniform(0.0, 7.0)
            run.until(lambda moment=moment: time.monotonic() > moment)
            victims[victim := chance.choice([*VICTIMS, "scheduler", "scheduler", "one", "two"])] += 1
            run.kill(victim)
        summary = run.finish(60 + 30 * len(run.wanted))
    faults = audit([cart.record for cart in run.carts], run.wanted)
    with (run.out / "services.csv").open() as table:
        rows = len(list(csv.DictReader(table)))
    faults["misreported"] = feed_faults(run.events, run.wanted) + [rows] * (rows != 2 * len(run.wanted))
    faults["misreported"] += [summary["requests"]] * (summary["requests"]["delivered"] != len(run.wanted))
    if any(faults.values()):
        print(faults, run.log, file=sys.stderr)
    replay = replay_bag(Bag(run.out))
    killed = ", ".join(f"{name} {times}" for name, times in sorted(victims.items()))
    found = ", ".join(f"{len(items)} {kind}" for kind, items in faults.items())
    return [
        (f"{count} kills ({killed}) over {len(run.wanted)} requests", found, "none", not any(faults.values())),
        ("Replay of that run", f"{replay.outcome}, {replay.compared:,} messages", "identical", not replay.changed),
    ]


def _hosts(partition: float, seed: int, folder: Path) -> list[Row]:
    from hosts import work_across_hosts

    summary, faults, loss, errors = work_across_hosts(folder, 0.1, partition, 4, seed)
    met = summary.get("outcome") == "finished" and not any(faults.values())
    if not met:
        print(summary, faults, errors, file=sys.stderr)
    found = ", ".join(f"{len(items)} {kind}" for kind, items in faults.items())
    figure = f"Three hosts, with {loss:.1%} of packets lost and a partition of {partition:g} s"
    return [(figure, f"{summary.get('outcome')} in {summary.get('sim_time', 0):.0f} s; {found}", "finished", met)]


def _faults(cases: int, seed: int, _: Path) -> list[Row]:
    from support.faults import FAULTS, withstand

    failed = 0
    for case in range(seed, seed + cases):
        chance = random.Random(case)
        faults = [(chance.randint(1, 160) / 20, chance.choice(FAULTS), chance.randint(1, 160) / 20) for _ in range(8)]
        try:
            withstand(faults, confined=case % 2 == 1, loss=chance.choice([0, 0.1, 0.3]), delay=0.3, seed=case)
        except Exception:
            failed += 1
            print(f"--seed {case}: {faults}", traceback.format_exc(-3), file=sys.stderr)
    return [(f"{cases} runs in process, of 8 random faults each", f"{failed} failed", "none", not failed)]


def _flood(seconds: float, _: int, folder: Path) -> list[Row]:
    """Over HTTP. Each is timed from when it was due to be sent, whether or not the last has been answered."""
    from killing import trial
    from yard import request

    count, delays = round(100 * seconds), list[float]()
    with trial(folder) as run:
        api = run.api()

        def submit(number: int, due: float) -> None:
            if api("POST", "requests?wait=false", request(number + 3))[1]["accepted"]:
                delays.append(time.monotonic() - due)

        run.until(lambda: all(cart.jobs for cart in run.carts))
        began = time.monotonic()
        with ThreadPoolExecutor(64) as callers:
            for number in range(count):
                time.sleep(max((due := began + number / 100) - time.monotonic(), 0.0))
                callers.submit(submit, number, due)
        counts = run.status()["counts"]
        run.kill("everything")
        kept = sum(run.status()["counts"].values()) - 2
    offset = time.time() - time.monotonic()
    periods = _PERIOD * np.arange(np.ceil((began + offset) / _PERIOD), (began + offset + seconds) // _PERIOD)
    arrivals = [np.array([at + offset for at, _, _ in cart.commands] + [np.inf]) for cart in run.carts]
    on_time = np.mean([times[np.searchsorted(times, periods)] - periods < _PERIOD for times in arrivals])
    slowest = np.quantile(delays + [np.inf] * (count - len(delays)), 0.99, method="higher")
    return [
        (f"99% of {count:,} submissions at 100 a second", f"{1000 * slowest:.0f} ms", "100 ms", bool(slowest <= 0.1)),
        ("Commands within their period meanwhile", f"{on_time:.1%}", "at least 99%", bool(on_time >= 0.99)),
        ("Submissions still there after a kill", f"{kept:,} of {len(delays):,}", "all", kept >= len(delays)),
        ("Submissions given a vehicle by the end of the flood", f"{count - counts.get('pending', 0):,}", "", True),
    ]


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks durable", description=f"{__doc__} 0 skips a part.")
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--partition", type=float, default=20.0, help="seconds")
    parser.add_argument("--cases", type=int, default=100, help="of random faults")
    parser.add_argument("--flood", type=float, default=20.0, help="seconds")
    parser.add_argument("--seed", type=int, default=0)
    options, rows = parser.parse_args(arguments), list[Row]()
    sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "nodes"))
    parts = ((_flood, options.flood), (_hosts, options.partition), (_kills, options.kills), (_faults, options.cases))
    for part, size in parts:
        with TemporaryDirectory() as folder:
            rows += part(size, options.seed, Path(folder)) if size else []
    return report("Durability", rows)
