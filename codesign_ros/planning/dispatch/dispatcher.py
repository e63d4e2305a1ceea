"""The dispatcher: the tables and the expected demand, which are kept from one decision to the next."""

from collections.abc import Mapping

from codesign_ros.model.requests import Request
from codesign_ros.planning.dispatch.demand import Demand
from codesign_ros.planning.dispatch.fleet import Fleet
from codesign_ros.planning.dispatch.problem import Moment, Routes, room_of
from codesign_ros.planning.dispatch.tables import DispatchTables
from codesign_ros.planning.routing import Origin
from codesign_ros.planning.travel import Travel


class Dispatcher:
    def __init__(self, travel: Travel) -> None:
        self._tables = DispatchTables(travel)
        self._demand = Demand(travel.scenario)

    def fleet(
        self,
        routes: Routes,
        origins: Mapping[str, Origin],
        now: float,
        loaded: Mapping[str, float] | None = None,
        requests: Mapping[str, Request] | None = None,
        ends: Mapping[str, float] | None = None,
    ) -> Fleet:
        """The fleet at the time `now`, for which decisions can then be made.

        `routes` is what each vehicle has to do after its origin, and a vehicle with no origin does not count. `loaded`
        gives the start of the pickup for what is on board. `requests` holds those that an origin names as stowed or as
        visited. `ends` gives the end of each stop that an origin counts as done, though it is still ahead.
        """
        tables = self._tables
        tables.keep_rows({task.id for route in routes.values() for task in route})  # a run may go on for months
        room = room_of(tables, origins, requests or {})
        moment = Moment(tables, origins, now, loaded or {}, room, *tables.vehicles(origins, now), ends=ends or {})
        return Fleet(moment, routes, self._demand)
