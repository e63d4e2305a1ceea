"""The report of a live run, with its simulation laid over it if there is one."""

import numpy as np

from codesign_ros.views import wording
from codesign_ros.views.blocks import Block, Cell, Toned, colour, table
from codesign_ros.views.charts import ChartLine, lines
from codesign_ros.views.comparison_page import outcomes_table, results_table
from codesign_ros.views.history import History, RecordedTrack, RecordOrigin
from codesign_ros.views.run_page import run_html

_RECORDS = "A clock is corrected by when the console's orders reached it, to within their quickest delivery."


def trial_html(trial: History, simulation: History | None = None) -> str:
    blocks = [_records(trial), _gaps(trial)]
    if simulation is not None:
        both = [trial, simulation]
        blocks = [results_table(both), _deviation(trial, simulation), *blocks, outcomes_table(both)]
    return run_html(trial, blocks, simulation)


def _records(trial: History) -> Block | None:
    assert trial.scenario is not None
    scenario = trial.scenario
    tracks = {track.vehicle: track for track in trial.tracks}

    def row(name: str, origin: RecordOrigin) -> list[Cell]:
        if name not in tracks:
            return [name, "", Toned("nothing", "bad"), "", "", "", "", ""]
        gaps = trial.gaps[name]
        stops = trial.summary.get("vehicles", {}).get(name, {}).get("stops", {})
        lost = f"{len(gaps)}, for {wording.seconds(sum(end - start for start, end in gaps))}"
        return [
            name,
            "real" if scenario.vehicle[name].profile else "simulated",
            {0: "what the fleet heard", 1: "its own bag"}.get(origin.bags, f"its own {origin.bags} bags"),
            _offset(*origin.clock) if origin.clock else "",
            Toned(lost, "warn") if gaps else "none",
            wording.energy(tracks[name].energy[-1]),
            origin.energy,
            ", ".join(f"{cause} ({count})" for cause, count in stops.items()),
        ]

    headings = ("Vehicle", "Kind", "Drawn from", "Its clock", "Gaps", "Energy", "Which is", "Safety stops")
    return table("Recordings", headings, (row(*item) for item in trial.origins.items()), caption=_RECORDS)


def _offset(least: float, most: float) -> str:
    if most - least > 0.1:
        return f"from {least:+,.2f} to {most:+,.2f} s ahead"
    middle = (least + most) / 2
    return f"{abs(middle):,.2f} s {'ahead' if middle > 0 else 'behind'}" if round(middle, 2) else "in step"


def _gaps(trial: History) -> Block | None:
    gaps = sorted((start, end, name) for name, spans in trial.gaps.items() for start, end in spans)
    rows = ([name, *map(wording.seconds, (start, end, end - start))] for start, end, name in gaps)
    caption = "No pose is recorded in these times."
    return table("Gaps", ("Vehicle", "From", "To", "For"), rows, caption=caption, wide=False)


def _deviation(trial: History, simulation: History) -> Block | None:
    assert trial.scenario is not None
    simulated = {track.vehicle: track for track in simulation.tracks}
    colours = {vehicle.id: colour(number) for number, vehicle in enumerate(trial.scenario.fleet)}

    def line(real: RecordedTrack, twin: RecordedTrack) -> ChartLine:
        apart = np.abs(real.x + 1j * real.y - np.interp(real.t, twin.t, twin.x + 1j * twin.y))
        return ChartLine(real.vehicle, real.t, apart, colours[real.vehicle], gaps=trial.gaps[real.vehicle])

    series = [line(track, simulated[track.vehicle]) for track in trial.tracks if track.vehicle in simulated]
    return lines("Distance from the simulation", "At the same moment (m)", series)
