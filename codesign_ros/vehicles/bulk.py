"""A vehicle type as the limits of a map see it."""

from codesign_ros.model.access import Access, Bulk, access_of
from codesign_ros.model.ground import ground_of
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.presets import model_of

_HEAVIEST_AXLE = 2 / 3  # of the weight: the rear axle of a loaded truck with two


def bulk_of(scenario: Scenario, type_name: str) -> Bulk:
    """The type's bulk with all the load that it could carry, so that its paths do not depend on its work."""
    kind = scenario.vehicle_types[type_name]
    model = model_of(scenario, type_name)
    weight = model.mass + (kind.unit_mass * scenario.capacity(kind)[0] if kind.unit_mass else 0.0)
    axle_load = _HEAVIEST_AXLE * weight if kind.axle_load is None else kind.axle_load
    return Bulk(model.height, model.footprint.width, model.footprint.length, weight, axle_load)


def access_for(scenario: Scenario, type_name: str) -> Access:
    """What the map allows this type. Nothing is forbidden to one that flies or has a travel table."""
    ground = ground_of(None) if scenario.vehicle_types[type_name].ignores_map else scenario.ground
    return access_of(ground, bulk_of(scenario, type_name))
