"""Figures and curves that are derived from a history."""

import numpy as np
import shapely
from scipy.spatial.distance import pdist

from codesign_ros.model.actions import StopAction
from codesign_ros.model.footprint import FleetFootprints
from codesign_ros.planning.energy import planned_energy
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.views import wording
from codesign_ros.views.blocks import Tile
from codesign_ros.views.fleet_map import footprints_of
from codesign_ros.views.history import History
from codesign_ros.views.outcomes import completions, outcomes_of
from codesign_ros.views.people import people_tiles

_MOMENTS = 12_000  # the most moments at which separation is measured, so that a report stays quick
_PAIRS = 50_000_000  # the most pairs of hulls over all of those moments


def separation(history: History) -> tuple[Array, Array]:
    """Times, and the least distance between any two hulls at each. Empty where there are no two hulls."""
    footprints = footprints_of(history.scenario) if history.scenario else {}
    tracks = [track for track in history.tracks if track.vehicle in footprints and footprints[track.vehicle].diameter]
    if len(tracks) < 2:
        return np.empty(0), np.empty(0)
    first, second = np.triu_indices(len(tracks), 1)
    times = max((track.t for track in tracks), key=len)
    times = times[:: 1 + len(times) // max(min(_MOMENTS, _PAIRS // len(first)), 1)]
    centres = np.column_stack([np.interp(times, track.t, track.x + 1j * track.y) for track in tracks])
    headings = np.column_stack([np.interp(times, track.t, np.unwrap(track.yaw)) for track in tracks])
    points = np.stack([centres.real, centres.imag], axis=-1)
    fleet = FleetFootprints([footprints[track.vehicle] for track in tracks])
    # A gap is at most the distance of the centres, and at least that less both radii.
    radii = fleet.radii[first] + fleet.radii[second]
    candidates = []
    for row in points:
        apart = pdist(row)
        candidates.append(np.flatnonzero(apart - radii <= apart.min()))
    moments = np.repeat(np.arange(len(times)), list(map(len, candidates)))
    pairs = np.concatenate(candidates)

    def hulls(vehicles: np.ndarray) -> np.ndarray:
        return fleet.polygons_at(vehicles, points[moments, vehicles], headings[moments, vehicles])

    gaps = np.full(len(times), np.inf)
    np.minimum.at(gaps, moments, shapely.distance(hulls(first[pairs]), hulls(second[pairs])))
    for start, end in (span for spans in history.gaps.values() for span in spans):
        gaps[(start < times) & (times < end)] = np.nan
    return times, gaps


def fleet_energy(history: History) -> tuple[Array, Array]:
    times = np.linspace(0.0, history.end, 1000)
    drawn = [np.interp(times, track.t, track.energy) for track in history.tracks]
    return times, np.sum(drawn, axis=0) if drawn else np.full_like(times, np.nan)


def worst_cross_track(history: History) -> tuple[Array, Array]:
    """Times, and how far the vehicle that is furthest from its path is at each."""
    errors = list(history.errors.values())
    times = max((each.t for each in errors), key=len, default=np.empty(0))
    return times, np.max([np.abs(np.interp(times, it.t, it.cross_track)) for it in errors] or [times], axis=0)


def deliveries(history: History) -> tuple[Array, Array]:
    ends = sorted(service.end for service in completions(history.services).values())
    return np.array([0.0, *ends, max([history.end, *ends])]), np.array([*range(len(ends) + 1), len(ends)], dtype=float)


def headlines(history: History) -> list[Tile]:
    """The tiles at the top of a report: from the summary where there is one, and otherwise from the tracks."""
    scenario = history.scenario
    summary = history.summary
    totals = history.plan.totals if history.plan else None
    totals = totals if totals and totals.vehicles else None  # where all work came later, nothing was planned
    found = []
    if scenario is None:
        found.append(Tile("Tracks", f"{len(history.tracks)}", "topics with odometry"))
    elif scenario.activities:
        found += people_tiles(scenario, history.plan, summary)
    else:
        found += _request_tiles(history)
    distance = summary.get("distance", sum(np.hypot(np.diff(it.x), np.diff(it.y)).sum() for it in history.tracks))
    found.append(
        Tile("Distance", wording.length(distance), f"planned {wording.length(totals.distance)}" if totals else "")
    )
    if np.isfinite(energy := summary.get("energy", fleet_energy(history)[1][-1])):
        planned = ""
        if history.plan and totals:
            planned = f"planned {wording.energy(planned_energy(scenario, history.plan) if scenario else totals.energy)}"
        remarks = (wording.energy_source(history.energy_source), planned)
        found.append(Tile("Energy", wording.energy(energy), "; ".join(remark for remark in remarks if remark)))
    if (least := summary.get("min_separation")) is not None:
        hits = summary.get("collisions", 0)
        found.append(
            Tile("Least separation", wording.length(least), wording.counted(hits, "collision"), "bad" if hits else "")
        )
    if scenario and (lowest := summary.get("min_soc")) is not None:
        plugged = sum(service.action == StopAction.CHARGE for service in history.services)
        found.append(
            Tile("Lowest battery", f"{lowest:.0%}", wording.counted(plugged, "charge"), "" if lowest > 0 else "bad")
        )
    if conflicts := summary.get("site_conflicts"):
        found.append(Tile("Berth conflicts", f"{conflicts:,}", tone="bad"))
    wall = (
        f"computed in {wording.seconds(summary['wall_time'])}" if "wall_time" in summary and not history.origins else ""
    )
    return [*found, Tile("Duration", wording.seconds(summary.get("sim_time", history.end)), wall)]


def _request_tiles(history: History) -> list[Tile]:
    scenario, summary, overdue = outcomes_of(history)
    done = completions(history.services)
    total = max(len({*scenario.request, *done}), summary["requests"]["total"])
    owed = summary["unserved_mandatory"]
    late = [seconds for name, seconds in overdue.items() if name in done]
    worst = f"by up to {wording.seconds(max(late))}" if late else "requests"
    return [
        Tile("Delivered", f"{len(done):,} of {total:,}", "requests", "bad" if set(owed) - done.keys() else ""),
        Tile("Late", f"{len(late):,}", worst, "warn" if late else ""),
    ]
