"""One node as a process: `python -m codesign_ros.nodes.main ROLE [--live] --ros-args -p run_dir:=...`."""

import sys
from contextlib import ExitStack, closing
from importlib import import_module

from codesign_ros.errors import InputError, as_failure, unknown
from codesign_ros.nodes.garbage import keep_pauses_short
from codesign_ros.nodes.graph import LIVE_FLAG
from codesign_ros.nodes.isolation import confine_to_loopback
from codesign_ros.nodes.lifetime import ERROR_PREFIX, StopRequest, stop_on_signals, stop_when_orphaned, tell
from codesign_ros.nodes.roles import Role


def _read_role(arguments: list[str]) -> tuple[Role, bool]:
    """The role, and whether it is live."""
    name = arguments[0] if arguments else ""
    try:
        role = Role(name)
    except ValueError:
        raise InputError(unknown("node", name, [role.value for role in Role])) from None
    live = arguments[1:2] == [LIVE_FLAG]
    if live and role is Role.SIMULATOR:
        raise InputError("a live run has the node `console` in place of `simulator`")
    if not live and role in (Role.CONSOLE, Role.GUARD):
        raise InputError(f"only a live run has the node `{role}`; put {LIVE_FLAG} after its name")
    return role, live


def _serve(role: Role, stop: StopRequest, *, live: bool) -> None:
    stop_when_orphaned(stop, role.grace(live=live))
    if not live:
        confine_to_loopback()  # here, so that it holds however the node was started

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from codesign_ros.nodes.host import Host
    from codesign_ros.nodes.rosout import forwarded_logs

    with ExitStack() as stack:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.shutdown)
        node = rclpy.create_node(role.value, namespace="/fleet")
        stack.callback(node.destroy_node)
        host = Host(node, stop, live=live)
        stack.enter_context(forwarded_logs(host))
        stack.enter_context(closing(host))
        module = import_module(role.module)
        keep_pauses_short()
        module.serve(host)


def main() -> int:
    with stop_on_signals() as stop:
        try:
            role, live = _read_role(sys.argv[1:])
            _serve(role, stop, live=live)
        except Exception as error:
            failure = as_failure(error)
            tell(f"{ERROR_PREFIX}{failure}")
            return failure.exit_status
    return 0


if __name__ == "__main__":
    sys.exit(main())
