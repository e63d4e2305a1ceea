"""What may be bought, at which prices, and the service that it must give. Only `size` reads this."""

from collections.abc import Collection, Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from codesign_ros.model.battery import Share
from codesign_ros.model.quantities import Amount, Duration, Id, Positive
from codesign_ros.model.record import Record, Refusal, require_known
from codesign_ros.model.world import Site

YEAR = 365.25 * 86_400  # s


class Purchase(Record):
    lifetime: Duration | None = Field(default=None, description="Over which a price is paid off, such as `20 years`.")

    @model_validator(mode="after")
    def _paid_off(self) -> Self:
        if self.lifetime is None and any(value for key, value in self if key.endswith("price")):
            raise Refusal("a price needs a 'lifetime', such as `20 years`")
        if self.lifetime is not None and self.lifetime < YEAR / 365:
            raise Refusal(f"is only {self.lifetime:g} seconds; give a unit, as in `20 years`", "lifetime")
        return self


class TypeOffer(Purchase):
    max_count: int | None = Field(default=None, ge=0, le=1000, strict=True, description="By default, any number.")
    price: Amount = Field(default=0.0, description="To buy one.")
    crew: Amount = Field(default=0.0, description="A year's cost of crewing one.")


class SiteOffer(Purchase):
    max_slots: int | None = Field(default=None, ge=1, le=50, strict=True, description="Add slots, up to so many.")
    slot_price: Amount = Field(default=0.0, description="For each slot that is added.")
    max_plugs: int | None = Field(default=None, ge=1, le=50, strict=True, description="Choose from none to so many.")
    plug_price: Amount = Field(default=0.0, description="For each plug of the site's charger.")


class Sizing(Record):
    types: dict[Id, TypeOffer] = Field(default={}, description="By the names of `vehicle_types`.")
    sites: dict[Id, SiteOffer] = Field(default={}, description="By the ids of `sites`.")
    on_time: Annotated[Share, Positive] | None = Field(
        default=None,
        description="The share of requests to be on time, in the closed loop too. By default all, on paper.",
    )
    per_year: Annotated[Amount, Positive] | None = Field(
        default=None, description="How often this demand comes in a year. By default, its whole days follow each other."
    )
    interest: Share = Field(default=0.0, description="A year's interest on purchase prices.")

    def check_against(self, vehicle_types: Collection[str], sites: Mapping[str, Site]) -> None:
        """Raises `Refusal` for an offer that does not suit the scenario."""
        for name in self.types:
            require_known("vehicle type", name, vehicle_types, "sizing", "types", name)
        for name, offer in self.sites.items():
            place = ("sizing", "sites", name)
            require_known("site", name, sites, *place)
            site = sites[name]
            if (offer.max_plugs or offer.plug_price) and site.charger is None:
                raise Refusal("give the site a 'charger', to say what a plug delivers", *place)
            if offer.plug_price and not (offer.max_plugs or site.plugs):
                raise Refusal("the site has unlimited plugs; give 'max_plugs'", *place, "plug_price")
            if offer.max_slots and (site.slots is None or offer.max_slots < site.slots):
                raise Refusal(f"the site already has {site.slots or 'unlimited'} slots", *place, "max_slots")
            if offer.max_plugs and site.slots and offer.max_plugs > (offer.max_slots or site.slots):
                raise Refusal("each plug needs a slot; raise 'max_slots'", *place, "max_plugs")
