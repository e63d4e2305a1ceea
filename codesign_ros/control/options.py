"""What differs between a simulated vehicle and a real one, and between a simulation and a live run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AgentOptions:
    """The defaults are those of a simulation."""

    # Its readings come as facts, its setpoints leave through a profile, and it times its own services.
    real: bool = False
    follows_paths: bool = False  # by itself, so it needs no tracker
    # An exception in its controller is the safety stop `fault`. Otherwise it is raised, and ends the run.
    survives_failures: bool = False
    # It reports a stop at once, and sends nothing while the vehicle is not ours to command. Otherwise it sends
    # exactly one message a period on each topic, as those who await them need.
    speaks_on_change: bool = False
    # It listens to every vehicle that it could meet, since discovering a neighbour on a real network takes time.
    hears_all_peers: bool = False
