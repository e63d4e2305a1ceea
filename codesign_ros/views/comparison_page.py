"""Several runs or bags, side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from codesign_ros.vehicles.dynamics import Array
from codesign_ros.views import measures, wording
from codesign_ros.views.blocks import Block, Cell, Toned, colour, table
from codesign_ros.views.charts import ChartLine, lines
from codesign_ros.views.history import History
from codesign_ros.views.outcomes import completions, outcomes_of
from codesign_ros.views.page import page
from codesign_ros.views.provenance import settings_of, versions_table
from codesign_ros.views.run_page import notices, run_map

_DASHES = ("solid", "dash", "dot", "dashdot")  # so that a line shows where it lies on another
_MAPS = 6  # that one page shows


def comparison_html(runs: Sequence[History]) -> str:
    """The page that compares these runs, whose names must differ."""
    unit, joules = wording.energy_unit(max(np.nan_to_num(measures.fleet_energy(run)[1][-1]) for run in runs))

    def curves(measure: Callable[[History], tuple[Array, Array]], scale: float = 1.0) -> list[ChartLine]:
        measured = ((n, run, *measure(run)) for n, run in enumerate(runs))
        return [ChartLine(run.name, t, y * scale, colour(n), _DASHES[n % len(_DASHES)]) for n, run, t, y in measured]

    deliveries = [line for line, run in zip(curves(measures.deliveries), runs, strict=True) if run.scenario]
    settings = [_settings(run) for run in runs]
    differing = [{key: own[key] for key in own if any(it.get(key) != own[key] for it in settings)} for own in settings]
    blocks = [
        *(block for run in runs for block in notices(run, f"{run.name}: ")),
        results_table(runs),
        _side_by_side("Settings that differ", "Setting", runs, differing),
        lines("Energy", f"Energy drawn by the fleet ({unit})", curves(measures.fleet_energy, 1 / joules)),
        lines("Deliveries", "Requests delivered", deliveries, steps=True),
        lines("Speed", "Mean speed of the fleet (m/s)", curves(_mean_speed)),
        lines("Tracking error", "Furthest from its path (m)", curves(measures.worst_cross_track)),
        lines("Separation", "Between the closest hulls (m)", curves(measures.separation)),
        lines("Battery", "Lowest state of charge (%)", curves(_lowest_charge, 100)),
        outcomes_table(runs),
        *(run_map(run.name, run, min(len(runs), _MAPS)) for run in runs[:_MAPS]),
        versions_table(),
    ]
    return page(f"{len(runs)} runs compared", " · ".join(run.name for run in runs), blocks)


def results_table(runs: Sequence[History]) -> Block | None:
    def results(run: History) -> Iterator[tuple[str, Cell]]:
        for tile in measures.headlines(run):
            source = tile.label == "Energy" and wording.energy_source(run.energy_source)
            yield tile.label, Toned(f"{tile.value}, {source}" if source else tile.value, tile.tone)

    return _side_by_side("Results", "Measure", runs, [dict(results(run)) for run in runs])


def outcomes_table(runs: Sequence[History]) -> Block | None:
    return _side_by_side("When each request was done", "Request", runs, [_outcomes(run) for run in runs])


def _side_by_side(
    title: str, heading: str, runs: Sequence[History], columns: Sequence[Mapping[str, Cell]]
) -> Block | None:
    keys = dict.fromkeys(key for column in columns for key in column)
    rows = ([key, *(column.get(key, "-") for column in columns)] for key in keys)
    return table(title, (heading, *(run.name for run in runs)), rows, wide=len(runs) > 3)


def _settings(run: History) -> dict[str, str]:
    if run.scenario is None:
        return {}
    made = {"mode": run.summary.get("mode", "-"), **run.summary.get("versions", {})}
    sizes = {"vehicles": str(len(run.scenario.fleet)), "requests": str(len(run.scenario.requests))}
    return {"scenario": run.scenario.name, **sizes, **made, **settings_of(run.scenario)}


def _outcomes(run: History) -> dict[str, Cell]:
    if run.scenario is None:
        return {}
    scenario, summary, late = outcomes_of(run)
    outcomes: dict[str, Cell] = dict.fromkeys(scenario.request, Toned("not served", "bad"))
    outcomes |= dict.fromkeys(summary["cancelled_requests"], "cancelled")
    for name, service in completions(run.services).items():
        end = wording.seconds(service.end)
        outcomes[name] = Toned(f"{end}, {wording.seconds(late[name])} late", "warn") if name in late else end
    return outcomes


def _across_fleet(run: History, quantity: str) -> tuple[Array, Array]:
    times = max((track.t for track in run.tracks), key=len, default=np.zeros(1))
    values = [np.interp(times, track.t, getattr(track, quantity)) for track in run.tracks]
    return times, np.array(values or [[np.nan]])


def _mean_speed(run: History) -> tuple[Array, Array]:
    times, speeds = _across_fleet(run, "speed")
    return times, speeds.mean(axis=0)


def _lowest_charge(run: History) -> tuple[Array, Array]:
    times, charges = _across_fleet(run, "soc")
    return times, np.fmin.reduce(charges, axis=0)
