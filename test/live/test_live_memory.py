"""What a live run's processes hand on to those that follow them."""

import pytest
from bench_top import DAWN, delivery

from codesign_ros.errors import InputError
from codesign_ros.messages.types import BatteryState
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.retired.live.plant import LivePlant
from codesign_ros.runtime.state_file import StateFile


@pytest.mark.parametrize(("name", "share"), [("one", 0.05), ("amr.1", 0.5)])
def test_a_simulated_vehicle_resumes_with_any_charge_and_any_name(name, share):
    kind = {"model": "point", "speed": 2, "battery": {"capacity": "10 Wh", "reserve": 0.1}}
    data = delivery(vehicle_types={"kind": kind}, fleet=[{"id": name, "type": "kind", "start": "a"}])
    plan, memory = Plan(status="feasible", routes=()), {"charges": {name: share}}
    plant = LivePlant(parse_scenario(data), plan, lambda _: None, memory)
    [battery] = (message for _, message in plant.step(DAWN, [], {}) if isinstance(message, BatteryState))
    assert battery.percentage == pytest.approx(share)


def test_a_memory_that_could_not_be_written_is_written_once_the_disk_allows(tmp_path, monkeypatch):
    monkeypatch.setattr("codesign_ros.runtime.state_file._RETRY", 0.0)
    (path := tmp_path / "memory.json").mkdir()
    memory = StateFile(path)
    with pytest.raises(InputError):
        memory.keep({"stops": 3})
    path.rmdir()
    memory.keep({"stops": 3})
    assert StateFile(path).kept == {"stops": 3}
