"""A short, disturbed run, and copies of its bag as another recorder would have written them."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from functools import cache

from rosbags.rosbag2 import StoragePlugin, Writer

from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.wire import to_wire
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.bag.definitions import typestore
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.experiment import prepare_run

CLI = [sys.executable, "-m", "codesign_ros"]
SECOND = 10**9
SCENARIO = {
    "format": 1,
    "sites": [{"id": "west", "x": 0, "y": 0, "gap": 5}, {"id": "east", "x": 200, "y": 40, "gap": 5}],
    "vehicle_types": {"barge": {"model": "container_vessel", "capacity": 1, "unit_mass": 24000}},
    "fleet": [{"id": "ada", "type": "barge", "start": "west"}, {"id": "bo", "type": "barge", "start": "west"}],
    "requests": [{"id": f"r{n}", "from": "west", "to": "east", "load": 1, "service": 5} for n in (1, 2)],
    "environment": {
        "current": {"x": 0.2, "y": -0.2},
        "service_overrun": 5,
        "parameter_error": 0.05,
        "noise": {"position": 0.1, "speed": 0.02},
    },
}


@cache
def _planned():
    scenario = scenario_from_text(json.dumps(SCENARIO), "scenario")
    return scenario, make_plan(scenario.as_known(), seed=0)


def new_folder(path):
    scenario, plan = _planned()
    return prepare_run(scenario, path, plan)


def scenario_file(folder):
    (folder / "scenario.json").write_text(json.dumps(SCENARIO))
    return folder / "scenario.json"


def write_with_rosbags(path, types, messages, plugin=StoragePlugin.SQLITE3):
    """Timed by a wall clock, like `ros2 bag record`."""
    store = typestore()
    with Writer(path, version=9, storage_plugin=plugin) as writer:
        connections = {name: writer.add_connection(name, kind, typestore=store) for name, kind in types.items()}
        for number, (name, message) in enumerate(messages):
            wire = to_wire(Topic(name, types[name]), message, store.types.__getitem__)
            writer.write(
                connections[name], 1_800_000_000 * SECOND + number * 1000, store.serialize_cdr(wire, types[name])
            )
    return path


def rerecorded(run, path, edit):
    """`edit` takes a topic's name and a message, and returns what to record, or None."""
    bag = Bag(run)
    messages = [(name, edited) for name, message in bag.messages() if (edited := edit(name, message))]
    return write_with_rosbags(path, {name: bag.topics[name].type for name, _ in messages}, messages)


@contextmanager
def process_of(command, variables=(), **options):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **dict(variables)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, command)), env=environment, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()
