"""Keeps in the journal what a restarted service needs, so that it can go on without stopping a vehicle.

A step that changes no grant and no request may wait for the next commit, since losing it does no harm. While the disk
is full, steps that do change grants are not logged either. A lease tells a later service of that: the journal accounts
for every schedule whose stamp is within its vehicle's lease, so a vehicle that follows a later one needs a recovery.
"""

from codesign_ros.messages.component import Outputs
from codesign_ros.messages.types import Schedule, to_stamp
from codesign_ros.scheduling.service.facts import RecoveryStart, SavedState, ServiceStart
from codesign_ros.scheduling.service.service import SchedulerService
from codesign_ros.scheduling.service.store import RequestStore

_LEASE = to_stamp(1.0)  # ns; schedules pause for this long when the disk fills, which must not count as silence
_PLACE_DIGITS = 2  # centimetres


class RestartLog:
    def __init__(self, store: RequestStore, service: SchedulerService) -> None:
        self._store = store
        self._service = service
        self._addressees = {it.member.topics.schedule: name for name, it in service.contacts.of.items()}

    def start(self, now: int) -> ServiceStart:
        store = self._store
        store.set_fact("incarnation", max(now, store.fact("incarnation") + 1))
        snapshot = store.journal.snapshot()
        return ServiceStart(
            incarnation=store.fact("incarnation"),
            epoch=store.fact("epoch"),
            absent=tuple(store.fact("absent")),
            noted=store.fact("noted"),
            leases=store.fact("leases"),
            places={name: (x, y, heading) for name, (x, y, heading) in store.fact("places").items()},
            plan_revision=store.fact("plan_revision"),
            delivered=store.fact("counts").get("delivered", 0),
            has_begun=bool(store.fact("epoch") or store.fact("leases") or store.last_event),
            saved=snapshot and SavedState(snapshot, store.journal.steps()),
        )

    def begin_recovery(self, now: int) -> RecoveryStart:
        """The epoch comes from the clock, so that it grows even if the last one never reached the disk."""
        store = self._store
        heard = (contact.state.epoch for contact in self._service.contacts.of.values() if contact.state)
        store.set_fact("epoch", max(now, max(store.fact("epoch"), *heard, 0) + 1))
        self._discard()
        meetings = store.journal.meetings() | store.transaction.meetings
        requests = tuple(store.open_requests())
        return RecoveryStart(store.fact("epoch"), requests, dict(store.terms()), tuple(meetings.values()))

    def note_step(self, time: int) -> None:
        """Stage the service's last step, to be committed before its schedules go out."""
        store = self._store
        service = self._service
        contacts = service.contacts.of
        result = service.outcome.result
        if result is not None:
            if result.snapshot is not None:
                self._discard()
                store.transaction.snapshot = result.snapshot
            elif result.step is not None:
                store.transaction.steps.append(result.step)
            store.set_fact("absent", [name for name, contact in contacts.items() if not contact.is_enrolled])
            store.set_fact("noted", {name: contact.followed for name, contact in contacts.items() if contact.followed})
            store.set_fact("plan_revision", service.announcer.plan_revision)
        leases = store.fact("leases")
        addressed = [name for name, contact in contacts.items() if contact.sent]
        if service.outcome.has_new_grants or any(leases.get(name, -1) < time + _LEASE // 2 for name in addressed):
            store.transaction.facts["leases"] = leases | {
                it: max(leases.get(it, -1), time + _LEASE) for it in addressed
            }
            heard = {name: contact.pose for name, contact in contacts.items() if contact.state and contact.motion}
            places = {name: [round(value, _PLACE_DIGITS) for value in pose] for name, pose in heard.items()}
            store.set_fact("places", store.fact("places") | places)

    def without_unlogged(self, outputs: Outputs) -> Outputs:
        """After a commit has failed, no schedule goes out until its vehicle's lease is over."""
        leases = self._store.committed_fact("leases")
        return [
            (topic, message)
            for topic, message in outputs
            if not (isinstance(message, Schedule) and message.stamp <= leases.get(self._addressees[topic], -1))
        ]

    def _discard(self) -> None:
        transaction = self._store.transaction
        transaction.discards_log = True
        transaction.snapshot = None
        transaction.steps = []
