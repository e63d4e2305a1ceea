"""The numbered files of one of our bags, and the `metadata.yaml` that lists them."""

import json
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from codesign_ros.errors import InputError
from codesign_ros.runtime.bag.definitions import schema_of
from codesign_ros.runtime.bag.mcap_reader import McapFile
from codesign_ros.runtime.bag.storage import Channel

METADATA_FILE = "metadata.yaml"

_FEWEST_PARTS = 5  # of a limited bag, so that deleting the oldest loses only a small share of it


@dataclass(frozen=True)
class BagLimits:
    """In bytes."""

    part: int = 2**28  # a new file is begun once this is reached
    total: int | None = None  # the oldest files are deleted to keep within it

    @property
    def part_size(self) -> int:
        return self.part if self.total is None else min(self.part, self.total // _FEWEST_PARTS)


def part_path(folder: Path, number: int) -> Path:
    return folder / f"bag_{number}.mcap"


def part_numbers(folder: Path) -> list[int]:
    return sorted(int(found[1]) for path in folder.iterdir() if (found := re.fullmatch(r"bag_(\d+)\.mcap", path.name)))


def make_room(folder: Path, limits: BagLimits) -> None:
    """Deletes the oldest parts to make room for one more, which may overshoot its size by a chunk and its index."""
    if limits.total is None:
        return
    paths = [part_path(folder, number) for number in part_numbers(folder)]
    used = sum(path.stat().st_size for path in paths)
    while paths and used + 2 * limits.part_size > limits.total:
        used -= paths[0].stat().st_size
        paths.pop(0).unlink()


def write_metadata(folder: Path) -> None:
    channels: dict[str, Channel] = {}
    counts = Counter[str]()
    files: dict[str, str] = {}
    spans: list[tuple[int, int]] = []
    for path in (part_path(folder, number) for number in part_numbers(folder)):
        try:
            file = McapFile(path)
        except InputError:  # damaged by a power cut, and of no use to a player
            continue
        channels |= file.channels
        counts.update(file.counts)
        if file.counts.total():
            spans.append(file.span)
        files[path.name] = _extent([file.span], file.counts.total())
    topics = "".join(
        f"  - topic_metadata:\n      name: {json.dumps(name)}\n      type: {channel.type}\n"
        f"      serialization_format: cdr\n      offered_qos_profiles:\n{textwrap.indent(channel.qos, ' ' * 8)}\n"
        f"      type_description_hash: {schema_of(channel.type).hash}\n    message_count: {counts[name]}\n"
        for name, channel in channels.items()
    )
    information = (
        f"version: 9\nstorage_identifier: mcap\n{_extent(spans, counts.total())}topics_with_message_count:\n{topics}"
        'compression_format: ""\ncompression_mode: ""\nrelative_file_paths:\n'
        + "".join(f"  - {name}\n" for name in files)
        + "files:\n"
        + "".join(f"  - path: {name}\n{textwrap.indent(extent, ' ' * 4)}" for name, extent in files.items())
        + "custom_data: ~\nros_distro: jazzy\n"
    )
    text = "rosbag2_bagfile_information:\n" + textwrap.indent(information, "  ")
    (folder / METADATA_FILE).write_text(text, encoding="utf-8")


def _extent(spans: Sequence[tuple[int, int]], count: int) -> str:
    first = min((start for start, _ in spans), default=0)
    last = max((end for _, end in spans), default=0)
    return (
        f"starting_time:\n  nanoseconds_since_epoch: {first}\n"
        f"duration:\n  nanoseconds: {last - first}\nmessage_count: {count}\n"
    )
