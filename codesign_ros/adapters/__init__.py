"""How to talk to real vehicles. Nothing here needs ROS."""

from codesign_ros.adapters.catalogue import for_real_vehicles, live_agent, profile_of

__all__ = ["for_real_vehicles", "live_agent", "profile_of"]
