"""Time and memory with ten times the requests, the map's area or the duration. `scale` does so for vehicles."""

import argparse
import json
import math
import resource
from collections.abc import Callable
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks._measured import report, run_command
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.simulation.generate.harbour import harbour
from support.run_checks import faults

Data = dict[str, Any]

_PIXEL = 0.05  # metres
_BLOCK = 8.0  # metres; each block of the floor has a rack in its middle
_ALLOWED = 15  # ten times, and room for n log n


def _harbour(requests: int) -> Data:
    return scenario_from_text(harbour(vehicles=3, requests=requests), "harbour").to_data()


def requests(times: int, folder: Path) -> Data:
    """All are known from the start, and the same fleet needs that much longer for them."""
    return _harbour(20 * times)


def duration(times: int, folder: Path) -> Data:
    """The same requests, further apart."""
    data = _harbour(10)
    for request in data["requests"]:
        later = (times - 1) * request["release"]
        request.update(release=request["release"] + later, due=request["due"] + later)
    return data


def area(times: int, folder: Path) -> Data:
    """A Nav2 map of racks. The work goes from corner to corner, so the ways grow with its side."""
    blocks = round(5 * math.sqrt(times))
    size = round(_BLOCK / _PIXEL)
    block = np.full((size, size), 254, np.uint8)
    block[size // 4 : -size // 4, size // 3 : -size // 3] = 0
    pixels = np.tile(block, (blocks, blocks))
    (folder / "floor.pgm").write_bytes(b"P5 %d %d 255\n" % pixels.shape + pixels.tobytes())
    keys = {"image": "floor.pgm", "resolution": _PIXEL, "origin": [0, 0, 0], "negate": 0}
    (folder / "floor.yaml").write_text(json.dumps(keys | {"occupied_thresh": 0.65, "free_thresh": 0.25}))
    corners = list(product((_BLOCK, (blocks - 1) * _BLOCK), repeat=2))
    return {
        "format": 1,
        "map": {"file": "floor.yaml"},
        "sites": [{"id": f"s{n}", "x": x, "y": y} for n, (x, y) in enumerate(corners)],
        "vehicle_types": {"cart": {"model": "amr", "capacity": 1}},
        "fleet": [{"id": f"v{n}", "type": "cart", "start": f"s{n}"} for n in range(3)],
        "requests": [{"id": f"r{n}", "from": f"s{n % 4}", "to": f"s{3 - n % 4}", "service": 5} for n in range(6)],
    }


CASES = {case.__name__: case for case in (requests, duration, area)}


def _measure(case: Callable[[int, Path], Data], times: int) -> tuple[float, float, Data]:
    """CPU seconds and MB of the whole command, from reading the scenario to the report, and its summary."""
    with TemporaryDirectory() as folder:
        (path := Path(folder, "scenario.json")).write_text(json.dumps(case(times, Path(folder))))
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        summary, memory = run_command(str(path), "--in-process")
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, memory, summary


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks growth", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=CASES, default=list(CASES))
    rows = []
    for name in parser.parse_args(arguments).parts:
        _measure(CASES[name], 1)  # fills the compilers' caches
        seconds, memory, runs = zip(*(_measure(CASES[name], times) for times in (1, 10)), strict=True)
        for what, (usual, tenfold), unit in (("CPU time", seconds, "s"), ("memory", memory, "MB")):
            measured = f"{usual:,.0f} to {tenfold:,.0f} {unit}: {tenfold / usual:.1f} times"
            rows.append((f"Ten times the {name}: {what}", measured, f"{_ALLOWED} times", tenfold <= _ALLOWED * usual))
        wrong = [fault for run in runs for fault in faults(run)]
        simulated = " and ".join(f"{run['sim_time']:,.0f} s in {run['wall_time']:.0f}" for run in runs)
        rows.append((f"Ten times the {name}: outcome", "; ".join(wrong) or simulated, "no fault", not wrong))
    return report("Growth", rows)
