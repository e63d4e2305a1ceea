"""One node as a process: `python -m codesign_ros.nodes.main ROLE --ros-args -p run_dir:=...`."""

import sys
from importlib import import_module

from codesign_ros.errors import InputError, as_failure, unknown
from codesign_ros.nodes.garbage import keep_pauses_short
from codesign_ros.nodes.isolation import confine_to_loopback
from codesign_ros.nodes.lifetime import ERROR_PREFIX, GRACE, StopRequest, stop_on_signals, stop_when_orphaned, tell


def _serve(role: str, stop: StopRequest) -> None:
    if role not in GRACE:
        raise InputError(unknown("node", role, GRACE))
    stop_when_orphaned(stop, GRACE[role])
    if not role.startswith("live."):
        confine_to_loopback()  # here, so that it holds however the node was started

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(role.rpartition(".")[2], namespace="/fleet")
    try:
        # Each role is a module, so that a process loads only the solvers that it uses.
        module = import_module(f"codesign_ros.nodes.{role}")
        keep_pauses_short()
        module.serve(node, stop)
    finally:
        node.destroy_node()
        rclpy.shutdown()


def main() -> int:
    with stop_on_signals() as stop:
        try:
            _serve(sys.argv[1] if len(sys.argv) > 1 else "", stop)
        except Exception as error:
            failure = as_failure(error)
            tell(f"{ERROR_PREFIX}{failure}")
            return failure.exit_status
    return 0


if __name__ == "__main__":
    sys.exit(main())
