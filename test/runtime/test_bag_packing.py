"""Every type in the topic table packs to what rosbags and rclpy make of it."""

import json
from dataclasses import is_dataclass, replace
from typing import get_args, get_origin, get_type_hints

import pytest
from bag_runs import SCENARIO
from hypothesis import given
from hypothesis import strategies as st

from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.messages import types, wire
from codesign_ros.messages.topics import Topic
from codesign_ros.runtime.bag import definitions, packing
from codesign_ros.runtime.bag.definitions import schema_of, typestore
from codesign_ros.runtime.bag.packing import Packer
from codesign_ros.vehicles.roster import Roster

TOPICS = {topic.type: topic for topic in Roster(scenario_from_text(json.dumps(SCENARIO), "scenario")).topics}
TOPICS["twist"] = Topic("/ada/cmd_vel", "geometry_msgs/msg/TwistStamped", body_frame="ada/base_link")
TOPICS["battery"] = Topic("/ada/battery", "sensor_msgs/msg/BatteryState")
each_type = pytest.mark.parametrize("topic", TOPICS.values(), ids=lambda topic: topic.type.rpartition("/")[2])
PLAIN = {
    int: st.integers(0, 2**31 - 1),
    float: st.floats(allow_nan=False, allow_infinity=False),
    bool: st.booleans(),
    str: st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=9),
}


def values_of(kind):
    if is_dataclass(kind):
        return st.builds(kind, **{name: values_of(hint) for name, hint in get_type_hints(kind).items()})
    if get_origin(kind) is tuple and get_args(kind)[-1] is ...:
        return st.lists(values_of(get_args(kind)[0]), max_size=3).map(tuple)
    return st.tuples(*map(values_of, get_args(kind))) if get_origin(kind) is tuple else PLAIN[kind]


def messages_on(topic):
    name = topic.type.rpartition("/")[2]
    if name == "BatteryState":  # single precision; these stay exact in `with_other_values`
        return st.builds(types.BatteryState, PLAIN[int], st.integers(0, 1024).map(lambda n: n / 1024), st.booleans())
    kind = types.Command if name.endswith("Stamped") else getattr(types, name)
    return st.builds(replace, values_of(kind), stamp=st.integers(0, 2 * 10**18))


def with_other_values(value, retext=lambda text: text[::-1]):
    """The same shape, so that a layout made for one message has to serve another."""
    if is_dataclass(value):
        names = get_type_hints(type(value))
        return replace(value, **{name: with_other_values(getattr(value, name), retext) for name in names})
    if isinstance(value, tuple):
        return tuple(with_other_values(item, retext) for item in value)
    return {int: lambda: value // 3, float: lambda: 1.5 - value / 2, str: lambda: retext(value)}.get(
        type(value), lambda: value
    )()


def by_rosbags(topic, message, to_wire=wire.to_wire):
    return bytes(typestore().serialize_cdr(to_wire(topic, message, typestore().types.__getitem__), topic.type))


@each_type
@given(data=st.data())
def test_the_bytes_are_those_of_rosbags_and_read_back_equal(topic, data):
    packer = Packer(topic)
    for message in data.draw(st.lists(messages_on(topic), min_size=1, max_size=2)):
        for each in (message, message, message, with_other_values(message, str), with_other_values(message)):
            packed = packer.pack(each)
            assert packed == by_rosbags(topic, each)
            assert wire.from_wire(topic, typestore().deserialize_cdr(packed, topic.type)) == each


@pytest.mark.ros
@each_type
@given(data=st.data())
def test_rclpy_reads_the_bytes(topic, data):
    from rclpy.serialization import deserialize_message

    from codesign_ros.nodes.interfaces import message_class

    packer, message = Packer(topic), data.draw(messages_on(topic))
    for each in (message, message, with_other_values(message)):
        assert wire.from_wire(topic, deserialize_message(packer.pack(each), message_class(topic.type))) == each


@pytest.mark.ros
@each_type
def test_the_type_hash_is_the_one_that_ros_announces(topic):
    import rclpy

    from codesign_ros.nodes.interfaces import message_class

    context = rclpy.Context()
    context.init(domain_id=54)
    node = rclpy.create_node("hashes", context=context)
    try:
        name = node.create_publisher(message_class(topic.type), f"/{node.get_name()}/{topic.type}", 1).topic_name
        announced = node.get_publishers_info_by_topic(name)[0].topic_type_hash
    finally:
        node.destroy_node()
        context.shutdown()
    assert schema_of(topic.type).hash == f"RIHS01_{bytes(announced.value).hex()}"


def test_a_kept_schema_follows_the_definition_and_may_be_damaged_or_impossible_to_keep(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    afresh, kind = schema_of.__wrapped__, TOPICS["twist"].type
    made = afresh(kind)
    assert json.dumps(afresh(kind)) == json.dumps(made)
    (file,) = tmp_path.rglob("*.json")
    file.write_text(file.read_text()[:99])
    assert afresh(kind) == made
    monkeypatch.setattr(definitions, "_sources", lambda: "other definitions")
    assert afresh(kind) == made and len(list(tmp_path.rglob("*.json"))) == 2
    monkeypatch.setenv("XDG_CACHE_HOME", str(file))
    assert afresh(kind) == made


def test_a_conversion_that_computes_is_not_frozen_into_a_layout(monkeypatch):
    def doubling(topic, message, classes):
        return wire.to_wire(topic, replace(message, values=tuple(2 * value for value in message.values)), classes)

    monkeypatch.setattr(packing, "to_wire", doubling)
    packer = Packer(TOPICS["twist"])
    for step in range(5):
        message = types.Command(step, (step + 0.5, 2.0, 3.0))
        assert packer.pack(message) == by_rosbags(TOPICS["twist"], message, doubling)
