"""Where a vehicle's scanner sits and which way it faces. It is never assumed to face ahead."""

import math
from dataclasses import replace

from codesign_ros.adapters.frames import FrameTree, flattened
from codesign_ros.model.safety import Mounting, Scanner

_GREATEST_TILT = math.radians(25)  # its ranges are then 10% longer than the distances on the ground


def mounting_in_tf(tree: FrameTree, frame: str, base: str) -> Mounting | None:
    transform = tree.lookup(frame, base) if frame else None
    if transform is None:
        return None
    upward = float(transform[2, 2])
    return Mounting(*flattened(transform), upside_down=upward < 0, level=abs(upward) >= math.cos(_GREATEST_TILT))


def as_given(scanner: Scanner, known: Mounting | None) -> Mounting | None:
    """The scenario's keys, and for the others what is `known`. With nothing known, it takes a `heading`."""
    if known is None and scanner.heading is None:
        return None
    given = scanner.model_dump(include={"x", "y", "heading", "upside_down"}, exclude_none=True)
    return replace(known or Mounting(), **given)
