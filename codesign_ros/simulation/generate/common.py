"""What all generated scenarios share."""

import random
from collections.abc import Callable

Draw = Callable[[], float]


def seeded(seed: int) -> Draw:
    """A seeded `random()`: the only method for which Python promises the same numbers in every version."""
    return random.Random(seed).random


def opening(kind: str, vehicles: int, requests: int, berths: int | None, seed: int) -> list[str]:
    command = f"codesign-ros generate {kind} --vehicles {vehicles} --requests {requests} --seed {seed}"
    return [
        f"# Made by: {command}" + (f" --berths {berths}" if berths is not None else ""),
        "# Bare numbers are SI: metres, seconds, kilograms. x points east and y north.",
        "format: 1",
        f"name: {kind}-{vehicles}-{requests}-{seed}",
        "",
    ]


def two_of(count: int, draw: Draw) -> tuple[int, int]:
    first = int(draw() * count)
    return first, (first + 1 + int(draw() * (count - 1))) % count


def request_lines(moves: list[tuple[int, int, str, str, int]], service: int) -> list[str]:
    """The YAML lines of the requests. Each move is a release, a due time, two sites and a load."""
    return [
        "# Loading starts no earlier than `release`; unloading should end by `due`. Each takes `service`.",
        "requests:" if moves else "requests: []",
        *(
            f"  - {{id: r{n}, from: {origin}, to: {destination}, release: {release}, due: {due}, "
            f"load: {load}, service: {service}}}"
            for n, (release, due, origin, destination, load) in enumerate(moves, 1)
        ),
    ]
