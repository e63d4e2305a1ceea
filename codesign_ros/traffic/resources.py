"""The one interface of everything that vehicles have to share: berths, plugs and ground."""

from typing import Protocol, TypeVar

Share = TypeVar("Share", contravariant=True)


class SharedResource(Protocol[Share]):
    """Vehicles use it in a planned order. A grant follows from what has happened, and never from the clock.

    A share is what one vehicle asks for: a stop at a berth or a plug, or a piece of its way over the ground.
    """

    def blocker(self, vehicle: str, share: Share) -> str | None:
        """The vehicle that has to use the resource, or leave it, before this one may have its share."""

    def acquire(self, vehicle: str, share: Share) -> str | None:
        """Grant as much of the share as nobody blocks. Returns the vehicle that blocks the rest, if any."""

    def release(self, vehicle: str, share: Share) -> None:
        """The vehicle has physically left its share."""
