"""One history from all that was recorded of a live run: its folder, and the bags of any number of computers."""

from collections.abc import Sequence

import numpy as np

from codesign_ros.errors import InputError
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.roster import Roster
from codesign_ros.views import trial_bag as columns
from codesign_ros.views.bag_details import BagSource, add_details
from codesign_ros.views.bag_history import documents
from codesign_ros.views.history import History, RecordedTrack, RecordOrigin
from codesign_ros.views.trial_bag import TrialBag, read_trial_bag

_LONGEST_STEP = 3.5  # control periods between two reports; a longer wait is a gap


def merge_trial(history: History, bags: Sequence[Bag], run: int | None) -> History:
    """Adds the bags of a live run to the history of its folder, which may be empty.

    A vehicle's own bags count before what others heard of it.
    """
    if history.scenario is None:
        found = [documents(bag) for bag in bags]
        history.scenario = next((scenario for scenario, _ in found if scenario), None)
        history.plan = next((plan for _, plan in found if plan), None)
    if (scenario := history.scenario) is None:
        raise InputError(f"{bags[0].path}: does not say which fleet it is of; name the run's folder too")
    read = [read_trial_bag(bag, scenario, run) for bag in bags] if run is not None else []
    read.sort(key=lambda it: min((table[0, 0] for table in it.reports.values() if len(table)), default=0.0))
    periods = {name: member.model.period for name, member in Roster(scenario).members.items()}
    tabled = {track.vehicle: track for track in history.tracks}
    history.tracks = []
    history.origins = {}
    for vehicle in scenario.fleet:
        own = [it for it in read if it.owner == vehicle.id]
        tables = [it.reports.get(vehicle.id) for it in (*own, *(it for it in read if it.owner != vehicle.id))]
        reports = _merged([table for table in tables if table is not None and len(table)], periods[vehicle.id])
        if len(reports):
            history.tracks.append(_track(vehicle.id, reports))
            energy = _source({"measured" if it else "modelled" for it in set(reports[:, columns.MEASURED])})
        else:
            history.tracks += [tabled[vehicle.id]] if vehicle.id in tabled else []
            energy = history.summary.get("vehicles", {}).get(vehicle.id, {}).get("energy_source", "")
        offsets = np.concatenate([np.empty(0), *(it.offsets for it in own)])
        clock = (float(offsets.min()), float(offsets.max())) if len(offsets) else None
        history.origins[vehicle.id] = RecordOrigin(len(own), clock, energy if vehicle.profile else "modelled")
    _mark_gaps(history, periods)
    history.energy_source = _source({history.origins[track.vehicle].energy for track in history.tracks} - {""})
    if any(it.owner for it in read):  # they know more than the supervisor did
        history.summary = {key: value for key, value in history.summary.items() if key != "energy"}
    _add_services(history, read)
    add_details(history, _sources(read, list(periods)))
    history.notes += [
        f"{it.bag.path.name} was cut short; all that can be read of it is used." for it in read if it.bag.cut_short
    ]
    if missing := [name for name in periods if name not in {track.vehicle for track in history.tracks}]:
        history.notes.append(f"Nothing is recorded of {', '.join(missing[:12])}" + (", ..." if missing[12:] else "."))
    return history


def _source(sources: set[str]) -> str:
    return "mixed" if len(sources) > 1 else next(iter(sources), "")


def _merged(tables: Sequence[Array], period: float) -> Array:
    """The tables as one, in which each only fills what those before it have left open."""
    merged = tables[0] if tables else np.empty((0, 0))
    for table in tables[1:]:
        known = np.concatenate([[-np.inf], merged[:, 0], [np.inf]])
        after = np.searchsorted(known, table[:, 0])
        nearest = np.minimum(known[after] - table[:, 0], table[:, 0] - known[after - 1])
        merged = np.concatenate([merged, table[nearest > 1.5 * period]])
        merged = merged[np.argsort(merged[:, 0], kind="stable")]
    return merged


def _track(vehicle: str, reports: Array) -> RecordedTrack:
    t, x, y, yaw, speed, counter, soc, _ = reports.T
    energy = np.cumsum(np.maximum(np.diff(counter, prepend=counter[0]), 0.0))  # a new controller counts from 0
    return RecordedTrack(vehicle, t, x, y, yaw, speed, energy, soc)


def _mark_gaps(history: History, periods: dict[str, float]) -> None:
    began = min((float(track.t[0]) for track in history.tracks), default=0.0)
    end = history.end
    # Processes fall silent one by one once the work is done, which is no gap.
    over = history.summary["sim_time"] if history.summary.get("outcome") == "finished" else end
    for track in history.tracks:
        times = np.concatenate([[began], track.t, [end]])
        # A long table is thinned, and vehicles with other periods begin and end a little apart.
        usual = np.full(len(times) - 1, max(periods[track.vehicle], float(np.median(np.diff(times)))))
        usual[[0, -1]] = max(usual[0], 1.0, *periods.values())
        gaps = np.flatnonzero(np.diff(times) > _LONGEST_STEP * usual)
        history.gaps[track.vehicle] = [
            (float(times[n]), float(times[n + 1])) for n in gaps if times[n] < over - usual[n]
        ]


def _add_services(history: History, read: Sequence[TrialBag]) -> None:
    """Adds the services that the supervisor missed, since a vehicle ended them while out of reach for good."""
    known = {(it.vehicle, it.action, it.request, round(it.start, 3)) for it in history.services}
    for it in {key: service for bag in read for key, service in bag.services.items()}.values():
        if (it.vehicle, it.action, it.request, round(it.start, 3)) not in known:
            history.services.append(it)


def _sources(read: Sequence[TrialBag], vehicles: Sequence[str]) -> list[BagSource]:
    owners = {it.owner for it in read}
    shared = [BagSource(it.bag, [name for name in vehicles if name not in owners]) for it in read if it.owner is None]
    return shared[:1] + [BagSource(it.bag, [it.owner]) for it in read if it.owner is not None]
