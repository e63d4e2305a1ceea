"""Sends what a node's components log to `/rosout`, and to the run's log file if its folder is on this computer."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rcl_interfaces.msg import Log
from rclpy.qos import QoSProfile
from rclpy.time import Time

from codesign_ros.nodes.host import Host
from codesign_ros.nodes.interfaces import kept
from codesign_ros.nodes.lifetime import tell
from codesign_ros.runtime.run_log import handled_by, logged_to_folder, simulated_time, wall_time

_HISTORY: QoSProfile = kept(1000)  # as ROS's own publishers of /rosout have


class _RosoutHandler(logging.Handler):
    """The node's own logger would print every record, and its first call takes long enough to delay a stop."""

    def __init__(self, host: Host) -> None:
        super().__init__()
        self._host = host
        self._node_name = host.node.get_logger().name
        self._publisher = host.node.create_publisher(Log, "/rosout", _HISTORY)
        # In a simulation, trouble is part of what is studied, and the summary tells of it.
        self._printed_from = logging.WARNING if host.live else logging.ERROR

    def emit(self, record: logging.LogRecord) -> None:
        entry = Log(
            stamp=Time(nanoseconds=self._host.now).to_msg(),
            level=record.levelno,  # ROS has Python's numbers
            name=self._node_name,
            msg=record.getMessage(),
            file=record.pathname,
            function=record.funcName or "",
            line=record.lineno,
        )
        self._publisher.publish(entry)
        if record.levelno >= self._printed_from:
            tell(f"[{record.levelname}] [{self._node_name}]: {entry.msg}")


@contextmanager
def forwarded_logs(host: Host) -> Iterator[None]:
    def folder() -> Path | None:
        """Each role declares the parameter in its own time."""
        run_dir = host.node.has_parameter("run_dir") and host.node.get_parameter("run_dir").value
        return Path(run_dir) if run_dir else None

    with ExitStack() as stack:
        stack.enter_context(handled_by(_RosoutHandler(host)))
        stack.enter_context(logged_to_folder(folder, wall_time if host.live else lambda: simulated_time(host.now)))
        yield
