"""In real time, a component steps when it is due, and never waits for a message."""

from types import SimpleNamespace

import pytest

from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Document, to_stamp
from codesign_ros.runtime.endpoint import Endpoint
from codesign_ros.runtime.real_time import RealTime

NEWS = Topic("/news", "codesign_ros/msg/Document")
MILLISECOND = to_stamp(0.001)


class Periodic:
    subscribes = publishes = (NEWS,)

    def __init__(self, period):
        self.period = period
        self.due = 0

    def step(self, now, inbox, facts):
        self.due = now - now % self.period + self.period
        return [(NEWS, Document(now, len(inbox), ""))]


def hosted(endpoint, said):
    delivery = RealTime(SimpleNamespace(subscribe=bool, publish=lambda _, message: said.append(message)))
    delivery.add(endpoint)
    return delivery


@pytest.mark.parametrize(("period", "times"), [(40, [0, 40, 50, 80, 100, 120]), (1000, [0, 50, 100, 150, 200, 250])])
def test_it_steps_at_the_start_of_each_period_and_at_least_every_50_ms(period, times):
    endpoint, said, now = Endpoint(Periodic(period * MILLISECOND)), [], 0
    delivery = hosted(endpoint, said)
    for _ in times:
        now += delivery.wait(now)
        assert delivery.due(now) == [endpoint]
        delivery.step(endpoint, now)
    assert [message.stamp / MILLISECOND for message in said] == times


def test_it_steps_at_once_when_the_clock_has_gone_back():
    endpoint = Endpoint(Periodic(100 * MILLISECOND))
    delivery = hosted(endpoint, [])
    delivery.step(endpoint, to_stamp(3600))
    assert delivery.due(to_stamp(3600)) == [] and delivery.due(to_stamp(10)) == [endpoint]


def test_each_message_enters_one_step():
    endpoint, said = Endpoint(Periodic(MILLISECOND)), []
    delivery = hosted(endpoint, said)
    for stamp in (2, 1):
        delivery.deliver(NEWS, Document(stamp, 1, ""))
    delivery.step(endpoint, 0)
    delivery.step(endpoint, 1)
    assert [message.revision for message in said] == [2, 0]


def test_nothing_is_published_if_the_commit_fails_and_the_step_is_still_recorded():
    class Failing(Endpoint):
        def commit(self, now, outputs):
            raise OSError("full")

    endpoint, said, recorded = Failing(Periodic(MILLISECOND)), [], []
    endpoint.recorder = SimpleNamespace(record=lambda now, facts, inbox, outputs: recorded.append(outputs))
    with pytest.raises(OSError, match="full"):
        hosted(endpoint, said).step(endpoint, 5)
    assert (said, recorded) == ([], [[(NEWS, Document(5, 0, ""))]])
