"""What a party does at a stop."""

from enum import StrEnum


class StopAction(StrEnum):
    """The actions that we know. Plans and messages hold them as text, since a meeting in a plan may name its own."""

    START = "start"
    PICKUP = "pickup"
    DELIVERY = "delivery"
    VISIT = "visit"
    RETURN = "return"  # unloading a cancelled request's cargo where it came from
    CHARGE = "charge"
    SUPPLY = "supply"  # a mobile charger's part in another vehicle's charge
    ACTIVITY = "activity"
    REMINDER = "reminder"
    WAIT = "wait"  # parking between two stops
    END = "end"
