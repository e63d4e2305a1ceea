import json
import math
from dataclasses import replace

import numpy as np
import pytest

from codesign_ros.messages.fleet_orders import ORDERS, FleetOrders
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Document
from codesign_ros.messages.vehicle_state import ServiceRecord, ServiceStage, VehicleState
from codesign_ros.messages.wire import from_document, to_document

STATE = Topic("/robot1/state", "codesign_ros/msg/Document", payload=VehicleState)


def test_a_statement_comes_back_from_its_document_bit_for_bit():
    service = ServiceRecord("s1", "a", "load", 0.1 + 0.2, ServiceStage.FAILED, end=math.inf, people=("ann",))
    motion = (np.float64(1 / 3), -0.0, 5e-324, math.inf)
    state = VehicleState(7, 3, "robot1", 2**62, 0, True, "", "", "", True, motion=motion, services=(service,))
    document = to_document(state)
    assert (document.stamp, document.revision) == (7, 3)
    assert repr(from_document(STATE, document)) == repr(replace(state, motion=tuple(map(float, motion))))


def test_keys_of_a_later_release_are_passed_over():
    document = Document(1, 2, json.dumps({"run": 5, "fingerprint": "f", "weather": "fine"}))
    assert from_document(ORDERS, document) == FleetOrders(1, 2, 5, "f")


@pytest.mark.parametrize(
    "text", ["", "[]", "null", "{}", '{"run": "soon", "fingerprint": "f"}', "[" * 2000], ids=lambda text: text[:9]
)
def test_a_malformed_document_is_dropped(text):
    assert from_document(ORDERS, Document(1, 2, text)) is None
