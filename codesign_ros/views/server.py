"""Serves the dashboard and the API from their own thread. Browsers ask for the latest state, so nothing queues."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

import uvicorn

from codesign_ros.errors import InputError
from codesign_ros.views.access import ServerAccess
from codesign_ros.views.api.gate import Gate
from codesign_ros.views.dashboard import Dashboard
from codesign_ros.views.live import LiveFleet

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8642

_FAREWELL = 1.0  # seconds for an open page to see how the run ended
_LAST_ANSWERS = 1.0  # for calls that are still waiting to be told so
_IDLE = 65  # for a connection; longer than most clients keep theirs, so that none is closed just as it is used


@contextmanager
def serving(port: int, tell: Callable[[str], None], host: str = LOOPBACK) -> Iterator[LiveFleet]:
    """Yields the fleet that the page shows, for the caller to feed. Port 0 is the usual one, or else any free one."""
    fleet = LiveFleet()
    access = ServerAccess(host)
    dashboard = Dashboard(fleet, access)
    config = uvicorn.Config(
        Gate(dashboard.app, access),
        log_config=None,
        log_level="error",
        lifespan="off",
        ws="none",
        access_log=False,
        timeout_keep_alive=_IDLE,
        proxy_headers=False,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    with closing(listen(host, port)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or an answer's body waits 40 ms for its head
        name = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        with access.invitation(f"http://{name}:{listener.getsockname()[1]}/") as invitation:
            thread.start()
            try:
                tell(invitation)
                if not access.is_local:
                    tell("Watching needs the token too. Nothing is encrypted, so prefer an SSH tunnel or a VPN.")
                yield fleet
            finally:
                dashboard.line.closing = True
                if time.monotonic() - dashboard.last_asked < 3 * _FAREWELL:
                    time.sleep(_FAREWELL)
                deadline = time.monotonic() + _LAST_ANSWERS
                while server.server_state.tasks and time.monotonic() < deadline:
                    time.sleep(0.02)
                server.should_exit = server.force_exit = True
                thread.join(2.0)


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if not host:
        raise InputError("the dashboard's address is empty; 0.0.0.0 means every network")
    if port == 0:
        with suppress(OSError):
            return socket.create_server((host, USUAL_PORT), family=family)
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        why = str(getattr(error, "strerror", error)).partition(" (")[0].lower()
        raise InputError(f"the dashboard cannot listen on {host}, port {port}: {why}") from None
