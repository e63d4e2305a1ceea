"""All that is round a vehicle in one period, sorted by what has to be done about it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from codesign_ros.control.avoidance.detour import Obstacles
from codesign_ros.control.avoidance.negotiation import is_conflict
from codesign_ros.control.avoidance.others import Neighbour, Other, Stranger
from codesign_ros.control.avoidance.program import TimeGrid, grid_of
from codesign_ros.messages.types import Obstacle
from codesign_ros.model.ground import Ground
from codesign_ros.vehicles.agility import SPEED_ROOM, Agility
from codesign_ros.vehicles.dynamics import Array


class Surroundings:
    def __init__(self, agility: Agility, ground: Ground, neighbours: list[Neighbour], traffic: Sequence[Obstacle]):
        self.agility = agility
        self._ground = ground
        self.neighbours = neighbours
        self.traffic = [Stranger.of(obstacle) for obstacle in traffic]
        self.others: list[Other] = [*neighbours, *self.traffic]
        own = agility.horizon(agility.radius)
        largest = max((other.radius for other in self.traffic), default=0.0)
        kinds = dict.fromkeys(neighbour.agility for neighbour in neighbours)
        horizons = (max(agility.horizon(kind.radius), kind.horizon(agility.radius)) for kind in kinds)
        self.horizon = max(own, agility.horizon(largest), *horizons)
        self.grid: TimeGrid = grid_of(self.horizon, own)

    @cached_property
    def standing(self) -> list[Other]:
        """The owner of each disc of `obstacles`."""
        return [other for other in self.others if other.standing for _ in other.discs]

    @cached_property
    def obstacles(self) -> Obstacles:
        discs = np.array([disc for other in self.others if other.standing for disc in other.discs]).reshape(-1, 3)
        discs[:, 2] += self.agility.radius
        return Obstacles(discs, self._ground, self.agility)

    def near(self, positions: Array, sizes: float) -> list[Other]:
        """All that may come within so many of their common sizes of these positions, and some more."""
        west, south = positions.min(axis=0).tolist()
        east, north = positions.max(axis=0).tolist()
        near: list[Other] = []
        for other in self.neighbours:
            box = other.box
            speeds = self.agility.top_speed + other.agility.top_speed
            reach = sizes * (self.agility.radius + other.radius) + SPEED_ROOM * speeds
            if max(box[0] - east, west - box[2], box[1] - north, south - box[3]) < reach:
                near.append(other)
        return near + self.traffic

    def conflicts(self, positions: Array) -> list[Other]:
        """Those that move, and would come too near to a trajectory with these positions at the grid's times."""
        moving = [other for other in self.near(positions, 1.25) if not other.standing]
        if not moving:
            return []
        swept = np.stack([positions, self.grid.ahead(self.agility, positions) @ positions], axis=1)
        return [other for other in moving if is_conflict(self.agility, swept, self.grid.times, other)]
