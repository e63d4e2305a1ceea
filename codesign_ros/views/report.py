"""From run folders and bags to the page that reports them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from codesign_ros.errors import InputError
from codesign_ros.formats.files import write_text
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.experiment import OnProgress, prepare_run, simulate_in_process
from codesign_ros.runtime.recording.recorder import VEHICLES_FOLDER
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.runtime.run_files import BAG_FOLDER, SCENARIO_FILE
from codesign_ros.views.bag_details import BagSource, add_details
from codesign_ros.views.bag_history import read_bag
from codesign_ros.views.comparison_page import comparison_html
from codesign_ros.views.history import History, read_folder
from codesign_ros.views.page import REPORT_FILE, require_replaceable
from codesign_ros.views.run_page import run_html
from codesign_ros.views.trial import merge_trial
from codesign_ros.views.trial_bag import run_of
from codesign_ros.views.trial_page import trial_html

_WITHOUT_BAG = "there are no tracking errors, times under way, reasons for waiting or other traffic"


@dataclass
class _Recording:
    """All that was given of one run."""

    path: Path
    folder: RunFolder | None = None
    bags: dict[Path, Bag] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    run: int | None = None  # if it was live


def is_run_folder(path: Path) -> bool:
    return (path / SCENARIO_FILE).is_file()


def read_histories(sources: Sequence[Path]) -> list[History]:
    """A history for each source, except that the folder and the bags of one live run make one together."""
    recordings: list[_Recording] = []
    for found in map(_open, sources):
        if found.run is None or (known := next((it for it in recordings if it.run == found.run), None)) is None:
            recordings.append(found)
        else:
            known.folder = known.folder or found.folder
            known.bags = known.bags | found.bags
            known.notes += found.notes
    histories = list(map(_read, recordings))
    if len({history.name for history in histories}) < len(histories):
        for number, (history, recording) in enumerate(zip(histories, recordings, strict=True), 1):
            history.name = f"{number}: {Path(*recording.path.resolve().parts[-2:])}"
    return histories


def write_report(
    sources: Sequence[Path], out: Path, *, simulate: bool = False, progress: OnProgress | None = None
) -> list[History]:
    """Writes the report of one run, of a live run beside its simulation, or of several. Returns what was read."""
    require_replaceable(out)
    runs = read_histories(sources)
    trials = [run for run in runs if run.origins]
    others = [run for run in runs if not run.origins]
    if simulate:
        if len(trials) != 1 or others:
            raise InputError("--simulate needs the folder or the bags of one live run, and nothing else")
        others = [_simulation_of(trials[0], progress)]
    if len(trials) == 1 and (not others or (len(others) == 1 and _same_fleet(trials[0], others[0]))):
        write_text(out, trial_html(*trials, *others))
    else:
        write_text(out, run_html(runs[0]) if len(runs) == 1 else comparison_html(runs))
    return runs


def write_run_report(folder: RunFolder) -> Path:
    write_report([folder.path], folder.path / REPORT_FILE)
    return folder.path / REPORT_FILE


def _open(path: Path) -> _Recording:
    found = _Recording(path)
    if not is_run_folder(path):
        found.bags[path.resolve()] = Bag(path)
    else:
        found.folder = RunFolder.open(path)
        for place in (path / BAG_FOLDER, *sorted(path.glob(f"{VEHICLES_FOLDER}/[!.]*"))):
            try:
                found.bags[place.resolve()] = Bag(place)
            except InputError:
                if place.exists():
                    found.notes.append(f"{place.relative_to(path)} cannot be read as a bag, and is left out.")
    found.run = next((run for run in map(run_of, found.bags.values()) if run is not None), None)
    return found


def _read(found: _Recording) -> History:
    folder = found.folder
    bags = list(found.bags.values())
    if folder is None:
        return (
            read_bag(bags[0]) if found.run is None else merge_trial(History(found.path.resolve().name), bags, found.run)
        )
    history = read_folder(folder)
    history.notes += found.notes + ([f"This run has no bag, so {_WITHOUT_BAG}."] if not bags else [])
    if found.run is not None or history.summary.get("mode") == "live":
        return merge_trial(history, bags, found.run)
    try:
        add_details(history, [BagSource(bag, list(folder.scenario.vehicle)) for bag in bags[:1]])
    except InputError:
        history.notes.append(f"This run's bag cannot be read, so {_WITHOUT_BAG}.")
    return history


def _same_fleet(trial: History, other: History) -> bool:
    return bool(trial.scenario and other.scenario and trial.scenario.vehicle.keys() == other.scenario.vehicle.keys())


def _simulation_of(trial: History, progress: OnProgress | None) -> History:
    assert trial.scenario is not None
    with TemporaryDirectory(prefix="codesign-ros-") as scratch:
        folder = prepare_run(trial.scenario, Path(scratch, "simulation"), trial.plan)
        simulate_in_process(folder, progress=progress, bag=False)
        return read_folder(folder)
