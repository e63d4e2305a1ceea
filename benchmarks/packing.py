"""What our CDR packer gains over the libraries' serialisers, on the messages of a run, by CPU time."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks._measured import print_table
from codesign_ros.formats.load import load_scenario
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message
from codesign_ros.messages.wire import to_wire
from codesign_ros.runtime.bag.definitions import typestore
from codesign_ros.runtime.bag.packing import Packer
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.vehicles.roster import Roster

Serialiser = Callable[[Topic], Callable[[Message], object]]


def _ours(topic: Topic) -> Callable[[Message], object]:
    return Packer(topic).pack


def _rosbags(topic: Topic) -> Callable[[Message], object]:
    store = typestore()
    return lambda message: store.serialize_cdr(to_wire(topic, message, store.types.__getitem__), topic.type)


def _rclpy(topic: Topic) -> Callable[[Message], object]:
    from rclpy.serialization import serialize_message

    from codesign_ros.nodes.interfaces import message_class

    return lambda message: serialize_message(to_wire(topic, message, message_class))


def _serialise(serialiser: Serialiser, messages: list[tuple[Topic, Message]]) -> None:
    by_topic = {topic: serialiser(topic) for topic in {topic for topic, _ in messages}}
    for topic, message in messages:
        by_topic[topic](message)


def _cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks packing", description=__doc__)
    parser.add_argument("--scenario", default="harbour", help="a file, or the name of an example")
    parser.add_argument("--repeats", type=int, default=3, help="of each serialiser, whose quickest counts")
    options = parser.parse_args(arguments)
    scenario = load_scenario(options.scenario)
    with TemporaryDirectory() as scratch:
        folder = prepare_run(scenario, Path(scratch, "run"))
        run_seconds = _cpu_seconds(partial(simulate_in_process, folder))
        bag = Bag(folder.path)
        topics = {name: Topic(name, channel.type) for name, channel in bag.topics.items()}
        topics |= {topic.name: topic for topic in Roster(scenario).topics}
        messages = [(topics[name], message) for name, message in bag.messages()]
    serialisers = {"Ours": _ours, "rosbags": _rosbags}
    if find_spec("rclpy") and find_spec("codesign_ros.msg"):
        serialisers["rclpy"] = _rclpy
    seconds = {
        name: min(_cpu_seconds(partial(_serialise, serialiser, messages)) for _ in range(options.repeats))
        for name, serialiser in serialisers.items()
    }
    print(f"## Packing\n\n{len(messages):,} messages of {scenario.name}, simulated in {run_seconds:.1f} CPU seconds.\n")
    rows = [
        (
            name,
            f"{taken / len(messages) * 1e6:.1f} µs",
            f"{taken / seconds['Ours']:.1f} ×",
            f"{(taken - seconds['Ours']) / run_seconds:+.0%}",
        )
        for name, taken in seconds.items()
    ]
    print_table(("Serialiser", "For a message", "Against ours", "Would add to the simulation"), rows)
    return 0
