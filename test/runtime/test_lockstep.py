"""In lockstep, the order and timing of delivery change nothing."""

import random

import pytest

from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Document
from codesign_ros.runtime.endpoint import Endpoint
from codesign_ros.runtime.lockstep import Lockstep

LEFT, RIGHT, JOINED = (Topic(name, "codesign_ros/msg/Document") for name in ("/left", "/right", "/joined"))


class Joiner:
    """In each tick, it says what it has heard."""

    publishes = (JOINED,)

    def __init__(self, *topics):
        self.subscribes = topics
        self.due = 0

    def awaited(self):
        return dict.fromkeys(self.subscribes, self.due)

    def step(self, now, inbox, facts):
        self.due += 1
        return [(JOINED, Document(now, 1, " ".join(message.json for _, message in inbox)))]


class Wire:
    def __init__(self):
        self.said = []
        self.topics = set()
        self.subscribe = self.topics.add
        self.unsubscribe = self.topics.discard

    def publish(self, topic, message):
        self.said.append(message.json)


def hosted(*components):
    wire = Wire()
    delivery = Lockstep(wire)
    for component in components:
        delivery.add(Endpoint(component))
    return delivery, wire


@pytest.mark.parametrize("seed", range(5))
def test_one_topic_may_run_ahead_of_another_and_messages_may_come_twice(seed):
    chance = random.Random(seed)
    delivery, wire = hosted(Joiner(LEFT, RIGHT))
    coming = {topic: [stamp for stamp in range(6) for _ in range(chance.randint(1, 2))] for topic in (LEFT, RIGHT)}
    while topics := [topic for topic, stamps in coming.items() if stamps]:
        topic = chance.choice(topics)
        stamp = coming[topic].pop(0)
        delivery.deliver(topic, Document(stamp, 1, f"{topic.name}{stamp}"))
        if chance.random() < 0.5:
            delivery.step_ready()
    delivery.step_ready()
    assert wire.said == [f"/left{stamp} /right{stamp}" for stamp in range(6)]


def test_a_later_message_does_not_stand_in_for_the_one_that_is_awaited():
    delivery, wire = hosted(Joiner(LEFT))
    delivery.deliver(LEFT, Document(1, 1, "late"))
    assert not delivery.step_ready() and not wire.said


def test_a_new_subscription_gets_what_was_said_just_before_it():
    class Fickle(Joiner):
        def step(self, now, inbox, facts):
            self.subscribes = (RIGHT,)
            return super().step(now, inbox, facts)

    delivery, wire = hosted(Fickle(LEFT))
    delivery.deliver(RIGHT, Document(1, 1, "early"))
    delivery.deliver(LEFT, Document(0, 1, "first"))
    delivery.step_ready()
    assert (wire.said, wire.topics) == (["first", "early"], {RIGHT})


def test_what_is_said_in_the_same_process_is_not_asked_of_the_transport():
    class Reader(Joiner):
        publishes = ()

    _, wire = hosted(Reader(JOINED), Joiner(LEFT))
    assert wire.topics == {LEFT}
