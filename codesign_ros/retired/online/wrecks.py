"""What a broken vehicle keeps others from: the slots that it stands in, and on confined ground the way past it."""

import math
from collections.abc import Iterator

import shapely

from codesign_ros.model.world import Point
from codesign_ros.planning.timing.graph import Slot
from codesign_ros.retired.availability import Availability
from codesign_ros.retired.execution import Execution
from codesign_ros.retired.grants import INSIDE
from codesign_ros.traffic.mover import Mover


def slots_filled_by(mover: Mover, execution: Execution) -> Iterator[Slot]:
    layout, call = execution.travel.layout, execution.current(mover.id)
    if call and call.slot and mover.progress.phase in ("docked", "serving"):
        yield call.slot
    elif mover.model.size:
        for site in execution.travel.scenario.sites:
            reach = min(INSIDE * layout.radius(site.id), mover.model.size) if site.slots else 0.0
            for slot in range(site.slots or 0):
                if math.dist(mover.position, layout.slot(site.id, slot)) < reach:
                    yield site.id, slot


def has_way(mover: Mover, goal: Point, movers: dict[str, Mover], availability: Availability) -> bool:
    """Past the wrecks, through lanes that are closed for now too."""
    wrecks = [movers[name] for name in sorted(availability.broken) if movers[name].model.size]
    ground = [shapely.Point(wreck.position).buffer(wreck.model.width / 2, quad_segs=3) for wreck in wrecks]
    return mover.network.path(mover.position, mover.progress.heading, goal, None, avoid=ground) is not None
