"""Deciding on requests that arrive while the fleet moves (Núñez et al., 2014). Importing this loads numba."""

from codesign_ros.planning.dispatch.dispatcher import Dispatcher
from codesign_ros.planning.dispatch.fleet import DispatchCosts, Fleet
from codesign_ros.planning.dispatch.options import Option, pick, promised

__all__ = ["DispatchCosts", "Dispatcher", "Fleet", "Option", "pick", "promised"]
