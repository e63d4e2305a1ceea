"""Quantities as people read them."""

from collections.abc import Callable
from datetime import timedelta

from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario

Clock = Callable[[float], str]


def energy_unit(joules: float) -> tuple[str, float]:
    """The unit that suits this much, and its size in joules."""
    return ("kWh", 3.6e6) if abs(joules) >= 3.6e6 else ("Wh", 3600.0)


def energy(joules: float) -> str:
    name, size = energy_unit(joules)
    return f"{joules / size:,.{1 if abs(joules) >= 10 * size else 2}f} {name}"


def energy_parts(plan: Plan, amount: Callable[[float], str] = energy) -> str:
    """What the plan's energy is drawn for, or nothing if driving takes it all."""
    parts = plan.totals and plan.totals.energy_parts
    if not parts or parts.total == parts.drive:
        return ""
    uses = {"driving": parts.drive, "holding station": parts.holding, "at stops": parts.work, "idle": parts.idle}
    return ", ".join(f"{amount(joules)} {use}" for use, joules in uses.items() if joules)


def chance(share: float) -> str:
    """An estimate never says that something is certain."""
    return f"{min(max(share, 0.01), 0.99):.0%}"


def energy_source(source: str) -> str:
    return "partly measured" if source == "mixed" else source


def length(metres: float) -> str:
    return f"{metres:,.0f} m" if metres >= 1000 else f"{metres:.2f} m"


def seconds(time: float) -> str:
    return f"{time:,.1f} s"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def clock_of(scenario: Scenario) -> Clock:
    """Seconds, with the time of day if the scenario has one."""
    start = scenario.start_time

    def text(time: float) -> str:
        try:
            return seconds(time) + (f" ({start + timedelta(seconds=round(time)):%H:%M:%S})" if start else "")
        except OverflowError:  # past the year 9999
            return seconds(time)

    return text
