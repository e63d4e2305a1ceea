"""The built-in profiles, and the one that a vehicle asks for."""

from pathlib import Path

from codesign_ros.adapters.bases import Ros2Control, TurtleBot3, TurtleBot4, TwistBase
from codesign_ros.adapters.context import ProfileContext
from codesign_ros.adapters.mavros import Mavros
from codesign_ros.adapters.nav2 import Nav2
from codesign_ros.adapters.profile import Profile
from codesign_ros.adapters.vessels import TwinThrusters, Vrx, WrenchVessel
from codesign_ros.control.options import AgentOptions
from codesign_ros.control.vehicle import VehicleAgent
from codesign_ros.errors import BadValue
from codesign_ros.formats.document import read_document
from codesign_ros.formats.files import read_text
from codesign_ros.formats.load import load_scenario, scenario_path
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.layout import layout_of
from codesign_ros.plugins import find_plugin
from codesign_ros.vehicles.presets import model_of

PROFILES: dict[str, type[Profile]] = {
    "ros2_control": Ros2Control,
    "twist": TwistBase,
    "turtlebot3": TurtleBot3,
    "turtlebot4": TurtleBot4,
    "nav2": Nav2,
    "wrench": WrenchVessel,
    "thrusters": TwinThrusters,
    "vrx": Vrx,
    "mavros": Mavros,
}


def profile_of(scenario: Scenario, vehicle: str) -> Profile:
    """The vehicle's profile, not yet connected. Raises `BadValue`."""
    entry = scenario.vehicle[vehicle]
    settings = entry.profile
    place = ("fleet", scenario.fleet.index(entry), "profile")
    if settings is None:
        raise BadValue(place[:2], f"{vehicle!r} has no `profile`")
    kind = PROFILES.get(settings.type) or find_plugin("profile", settings.type, PROFILES, place)
    start = layout_of(scenario).start(vehicle)
    context = ProfileContext(
        settings,
        model_of(scenario, entry.type),
        entry.ros_namespace if settings.namespace is None else f"/{settings.namespace.strip('/')}".rstrip("/"),
        (float(start.location.x), float(start.location.y), float(start.heading)) if start else None,
        settings.datum or (scenario.map.origin if scenario.map else None),
        scenario.type_of(vehicle).battery is not None,
        any(site.charger for site in scenario.sites),
        scenario.type_of(vehicle).model,
    )
    try:
        return kind(context)
    except BadValue as error:
        raise BadValue((*place, *error.place), error.cause) from None


def live_agent(scenario: Scenario, vehicle: str) -> VehicleAgent:
    """The vehicle's component in a live run: real if it has a `profile`, or else simulated. Raises `BadValue`."""
    is_real = scenario.vehicle[vehicle].profile is not None
    follows_paths = is_real and profile_of(scenario, vehicle).follows_paths
    options = AgentOptions(
        real=is_real, follows_paths=follows_paths, survives_failures=True, speaks_on_change=True, hears_all_peers=True
    )
    return VehicleAgent(scenario, vehicle, options)


def profiles_of(scenario: Scenario) -> dict[str, Profile]:
    """The profile of every real vehicle. Raises `BadValue`, also if two would be driven through one topic."""
    profiles: dict[str, Profile] = {}
    drivers: dict[str, str] = {}
    for index, entry in enumerate(scenario.fleet):
        if entry.profile is None:
            continue
        profiles[entry.id] = profile_of(scenario, entry.id)
        for link in profiles[entry.id].topics.values():
            if link.direction in ("out", "action") and drivers.setdefault(link.name, entry.id) != entry.id:
                raise BadValue(("fleet", index, "profile"), f"{drivers[link.name]!r} is driven through {link.name} too")
    return profiles


def load_profiles(source: str | Path) -> dict[str, Profile]:
    """The profiles of a scenario file. Raises `InputError`, with the line."""
    scenario = load_scenario(source)
    try:
        return profiles_of(scenario)
    except BadValue:
        path = scenario_path(source)
        with read_document(read_text(path), str(path)).locating():
            raise


def for_real_vehicles(scenario: Scenario) -> Scenario:
    """The scenario to run live: a vehicle that docks by itself has arrived when its own software says so."""
    data = scenario.to_data()
    for vehicle, profile in profiles_of(scenario).items():
        for key, least in profile.tolerances().items():
            parameters = data["vehicle_types"][scenario.vehicle[vehicle].type].setdefault("parameters", {})
            if getattr(profile.model, key) < least:
                earlier = parameters.get(key)
                parameters[key] = max(least, earlier) if isinstance(earlier, float) else least
    changed = data["vehicle_types"] != scenario.to_data()["vehicle_types"]
    return scenario.changed({"vehicle_types": data["vehicle_types"]}) if changed else scenario
