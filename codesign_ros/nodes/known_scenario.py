"""Where a vehicle's nodes get their scenario from: the run's folder, a file, or the fleet."""

from pathlib import Path

from codesign_ros.adapters import for_real_vehicles
from codesign_ros.errors import InputError
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.messages.topics import SCENARIO
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.host import Host
from codesign_ros.nodes.interfaces import kept, message_class
from codesign_ros.nodes.parameters import NO_RUN_DIR, declare
from codesign_ros.runtime.recording.run_folder import RunFolder


def declare_scenario(host: Host) -> Scenario | None:
    """The scenario as a vehicle may know it. None if a signal comes before the fleet's does."""
    node = host.node
    run_dir = declare(node, "run_dir", "", "The run's folder, if it is on this computer.")
    source = declare(node, "scenario", "", "Without a run's folder: the scenario. By default, the fleet's.")
    if run_dir:
        return RunFolder.open(Path(run_dir)).scenario.as_known()
    if not host.live:
        raise InputError(NO_RUN_DIR)
    if source:
        from codesign_ros.formats.load import load_scenario

        return for_real_vehicles(load_scenario(source)).as_known()
    texts: list[str] = []
    kind = message_class(SCENARIO.type)
    subscription = node.create_subscription(kind, SCENARIO.name, lambda message: texts.append(message.json), kept(1))
    node.get_logger().info(f"waiting for the fleet to publish {SCENARIO.name}")
    while not texts and not host.stop.made:
        host.turn()
    node.destroy_subscription(subscription)
    return scenario_from_text(texts[0], SCENARIO.name) if texts else None
