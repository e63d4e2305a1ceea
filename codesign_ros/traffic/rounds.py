"""One round of planning: ways and goals into the kernel's arrays, and better ways out of them."""

import math
from collections.abc import Sequence

import numpy as np

from codesign_ros.traffic.atlas import Atlas, buckets_of
from codesign_ros.traffic.berths import Slot
from codesign_ros.traffic.kernel import arrays
from codesign_ros.traffic.kernel.arrays import Round
from codesign_ros.traffic.kernel.improvement import LARGEST_NEIGHBOURHOOD, improve
from codesign_ros.traffic.options import Terrain, WayOptions
from codesign_ros.traffic.pieces import Pieces
from codesign_ros.traffic.way import CLAIM, ENTRY, PACE, READY, Errands, Way

_LABELS = 60_000  # that one search may make before it gives up
_CROWDED = 10  # vehicles with work
_LATE_WEIGHT = 20.0  # on each second after a due time, relative to an ordinary delay
_FIRST_BOOKINGS = 100  # for each step of a way; the pool grows when it is too small
_GOAL_FIELDS = ("gap", "settle", "dwell", "earliest", "leave_at", "pace", "target", "weight", "due")


class PlanningRound:
    """Vehicles are numbered as they are given."""

    def __init__(
        self,
        atlas: Atlas,
        terrains: Sequence[Terrain],
        options: Sequence[WayOptions],
        ways: Sequence[Way],
        errands: Sequence[Errands],
        now: float,
    ) -> None:
        self._atlas = atlas
        self._errands = errands
        own = [Pieces.joined(it.parts) for it in options]
        self.vehicles = vehicles = np.zeros(len(ways), arrays.VEHICLE)
        ends = atlas.shared + np.cumsum([len(part) for part in own])
        vehicles["end_own"] = ends
        vehicles["first_own"] = np.r_[atlas.shared, ends[:-1]]
        vehicles["end_goal"] = np.cumsum([len(it.goals) for it in errands])
        vehicles["first_goal"] = np.r_[0, vehicles["end_goal"][:-1]]
        vehicles["held"] = [way.front + 1 for way in ways]
        vehicles["steps"] = [len(way) for way in ways]
        vehicles["firm"] = [way.front + 1 if it.is_halted else way.firm for way, it in zip(ways, errands)]
        vehicles["ready"] = [max(it.ready, now) for it in errands]
        vehicles["latency"] = [it.chassis.latency for it in terrains]
        vehicles["is_halted"] = [it.is_halted for it in errands]
        vehicles["keeps_pace"] = [it.keeps_pace for it in errands]
        vehicles["uses_roadmap"] = [it.uses_roadmap for it in options]
        self.count = int(ends[-1])  # of pieces

        berths: dict[Slot, int] = {}
        self.goals, own_rows = self._goals(terrains, options, berths)
        self._links = atlas.with_own(own, (it.roadmap for it in terrains), len(berths))
        self._shapes = self.count + len(berths)
        self._own_to_go = np.empty((own_rows, 2))
        self._buckets = buckets_of(atlas.pieces.shapes[atlas.shared : self.count], atlas.shared)

        self.steps = np.zeros((len(ways), 2 * max(map(len, ways)) + 512), arrays.STEP)
        for number, (way, offered) in enumerate(zip(ways, options)):
            steps = self.steps[number, : len(way)]
            steps["piece"] = np.where(
                offered.steps < 0, vehicles["first_own"][number] - 1 - offered.steps, offered.steps
            )
            steps["serves"] = [bool(stop) for stop in way.stops]
            steps["entry"] = way.times[:, ENTRY]
            steps["pace"] = way.times[:, PACE]
        self._bookings = _FIRST_BOOKINGS * self.steps.size
        self.settings = np.zeros(1, arrays.SETTINGS)
        self.settings["now"] = now
        self.settings["is_crowded"] = sum(bool(it.goals) for it in errands) >= _CROWDED
        self.settings["shared"] = atlas.shared
        self.arrays = self._arrays()

    @property
    def horizon(self) -> float:
        return float(self.settings["horizon"][0])

    @property
    def delays(self) -> arrays.Floats:
        """What each vehicle loses to the others."""
        return np.asarray(self.vehicles["cost"] - self.vehicles["bound"])

    def improve(self, horizon: float, window: float, budget: int, seed: int, *, keeps_all: bool = False) -> None:
        """`budget` counts the labels that the searches may expand."""
        settings = self.settings
        settings["horizon"] = horizon
        settings["furthest"] = settings["forever"] = horizon + window
        settings["keeps_all"] = keeps_all
        settings["budget"] = budget
        settings["random"] = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] | np.uint64(1)
        self._run(only_retimes=False)

    def retime(self) -> None:
        """Make the ways fit together again, after some have been given an earlier end."""
        self._run(only_retimes=True)

    def _run(self, *, only_retimes: bool) -> None:
        self.settings["only_retimes"] = only_retimes
        before = self.vehicles.copy(), self.steps.copy(), self.settings.copy()
        while True:
            improve(self.arrays)
            if not self.recover():
                return
            for name in ("horizon", "forever", "budget", "random"):
                self.settings[name] = before[2][name]
            self.vehicles[:] = before[0]
            self.steps[:, : before[1].shape[1]] = before[1]

    def recover(self) -> bool:
        """After a call of the kernel. If a pool was too small, they are all enlarged, and the call must be repeated."""
        atlas = self._atlas
        if not self.settings["overflow"][0]:
            atlas.lasting = int(self.settings["lasting"][0])
            atlas.spans[:] = self.arrays.spans[: atlas.shared, 0]
            return False
        atlas.enlarge_pool()
        self._bookings *= 2
        self.widen(2 * self.steps.shape[1])
        return True

    def widen(self, steps: int) -> None:
        """Make room for ways with so many steps."""
        self.steps = np.pad(self.steps, [(0, 0), (0, max(steps - self.steps.shape[1], 0))], "edge")
        self.arrays = self._arrays()

    def way(self, number: int) -> Way:
        vehicle = self.vehicles[number]
        steps = self.steps[number, : vehicle["steps"]]
        times = np.empty((len(steps), 4))
        for column, name in ((ENTRY, "entry"), (READY, "ready"), (CLAIM, "claim"), (PACE, "pace")):
            times[:, column] = steps[name]
        stops = [""] * len(steps)
        for place, goal in zip(np.flatnonzero(steps["serves"]).tolist(), self._errands[number].goals):
            stops[place] = goal.stop
        return Way(self._atlas.pieces[steps["piece"]], times, stops, int(vehicle["firm"]), 0, int(vehicle["held"]) - 1)

    def _goals(
        self, terrains: Sequence[Terrain], options: Sequence[WayOptions], berths: dict[Slot, int]
    ) -> tuple[arrays.Records, int]:
        """With one more at the end, which the kernel may look at. Also returns the size of `own_to_go`."""
        goals = [goal for errands in self._errands for goal in errands.goals]
        records = np.zeros(len(goals) + 1, arrays.GOAL)
        table = records[:-1]
        for name in _GOAL_FIELDS:
            table[name] = [getattr(goal, name) for goal in goals]
        table["late_weight"] = _LATE_WEIGHT
        table["x"], table["y"] = np.reshape([goal.position for goal in goals], (-1, 2)).T
        headings = (goal.course.docking_heading for goal in goals)
        table["heading"] = [math.nan if heading is None else heading for heading in headings]
        table["berth"] = [
            berths.setdefault(goal.slot, self.count + len(berths)) if goal.slot and goal.gap else -1 for goal in goals
        ]
        table["inertia"] = [
            terrain.chassis.inertia(goal.payload)
            for terrain, errands in zip(terrains, self._errands)
            for goal in errands.goals
        ]
        rows = [row for it in options for row in it.rows]
        table["row"] = [row for row, _ in rows]
        table["first_stand"] = [stands.start for _, stands in rows]
        table["end_stand"] = [stands.stop for _, stands in rows]
        vehicles = self.vehicles
        sizes = np.repeat(vehicles["end_own"] - vehicles["first_own"], vehicles["end_goal"] - vehicles["first_goal"])
        table["own_row"] = np.cumsum(sizes) - sizes
        return records, int(sizes.sum())

    def _arrays(self) -> Round:
        atlas = self._atlas
        spans = np.full((self.count, 2, 2), -1, np.int32)
        spans[: atlas.shared, 0] = atlas.spans
        self.settings["overflow"] = False
        self.settings["lasting"] = atlas.lasting
        self.settings["passing"] = len(atlas.neighbours)
        queue = max(_LABELS, 4 * self.count)
        weights = [max((goal.weight for goal in it.goals), default=0.0) for it in self._errands]
        heads, first_out, next_out = self._links
        return Round(
            settings=self.settings,
            vehicles=self.vehicles,
            goals=self.goals,
            steps=self.steps,
            saved=np.empty_like(self.steps),
            pieces=atlas.pieces.table,
            shapes=atlas.pieces.shapes,
            heads=heads,
            first_out=first_out,
            next_out=next_out,
            is_barred=atlas.is_barred,
            tolls=atlas.tolls,
            to_go=atlas.to_go,
            own_to_go=self._own_to_go,
            shared_buckets=atlas.buckets,
            own_buckets=self._buckets,
            spans=spans,
            neighbours=atlas.neighbours,
            cells=np.empty(self._shapes, arrays.CELL),
            bookings=np.empty(self._bookings, arrays.BOOKING),
            labels=np.empty(_LABELS, arrays.LABEL),
            queue=np.empty(queue, np.int32),
            priorities=np.empty(queue),
            urgent_first=np.argsort(np.negative(weights), kind="stable").astype(np.int32),
            chosen=np.empty(max(len(self.vehicles), LARGEST_NEIGHBOURHOOD), np.int32),
        )
