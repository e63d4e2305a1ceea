"""Reads the orders and the vehicles' states from a bag, also as earlier releases wrote them."""

import json
from dataclasses import replace
from typing import Any

from codesign_ros.messages.fleet_orders import ORDERS
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Document, Message
from codesign_ros.messages.wire import from_document

# The keys up to release 0.1.1, with today's.
_OLD_ORDERS = {"epoch": "time_zero", "born": "incarnation"}
_OLD_STATE = {"t": "fleet_time", "born": "incarnation", "term": "epoch"}


def recorded_statement(topic: Topic, message: Message) -> Message | None:
    """None if it is malformed."""
    if not isinstance(message, Document):
        return None
    if '"born"' not in message.json:
        return from_document(topic, message)
    try:
        data: dict[str, Any] = dict(json.loads(message.json))
    except (ValueError, TypeError, RecursionError):
        return None
    if "born" in data:
        renamed = _OLD_ORDERS if topic == ORDERS else _OLD_STATE
        data = {renamed.get(key, key): value for key, value in data.items()}
        if latest := data.get("service"):
            data["services"] = [latest]
    return from_document(topic, replace(message, json=json.dumps(data)))
