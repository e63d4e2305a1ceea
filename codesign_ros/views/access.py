"""Who may use the dashboard's server: the token, and the checks on Host and Origin."""

import ipaddress
import os
import re
import secrets
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from urllib.parse import urlsplit

from codesign_ros.caches import cache_dir
from codesign_ros.errors import InputError

TOKEN_VARIABLE = "CODESIGN_ROS_TOKEN"
PAGE = "/"  # it holds nothing about the fleet, and is where a browser is given the token


class ServerAccess:
    def __init__(self, host: str) -> None:
        """`host` is what the server listens on."""
        given = os.environ.get(TOKEN_VARIABLE, "").strip()
        if not re.fullmatch(r"[!-~]*", given):
            raise InputError(f"{TOKEN_VARIABLE} may hold only ASCII letters, digits and punctuation")
        self._token = given or secrets.token_urlsafe(24)
        self._made = not given
        self.is_local = _is_loopback(host)
        own = socket.gethostname().lower()
        self._names = {"localhost"} if self.is_local else {"localhost", host.lower(), own, f"{own}.local"}

    def needs_token(self, method: str, path: str | None = None) -> bool:
        """Whether a call needs the token: any that can change state, and beyond loopback all but the empty page."""
        return method not in ("GET", "HEAD") or not (self.is_local or path == PAGE)

    def refusal(self, method: str, headers: Mapping[str, str], path: str | None = None) -> tuple[str, str] | None:
        """The code and the reason, if this call is not allowed."""
        host = headers.get("host", "").lower()
        if not self._is_ours(host):
            return "forbidden", "the Host header does not name this server"
        if headers.get("origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}"):
            return "forbidden", "the call comes from a page of another origin"
        if self.needs_token(method, path) and not self.has_token(headers):
            return "unauthorised", "the token is missing or wrong"
        return None

    def has_token(self, headers: Mapping[str, str]) -> bool:
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and secrets.compare_digest(offered.strip().encode(), self._token.encode())

    @contextmanager
    def invitation(self, url: str) -> Iterator[str]:
        """Yields what to tell the user. It holds the token only on a terminal, since anything else may be a log."""
        asks = "its buttons ask" if self.is_local else "it asks"
        if not self._made:
            yield f"Dashboard: {url} ({asks} for the token in {TOKEN_VARIABLE})"
        elif sys.stderr.isatty():
            yield f"Dashboard: {url}#token={self._token}"
        else:
            try:
                path = cache_dir("tokens") / f"{os.getpid()}-{urlsplit(url).port}"
                path.unlink(missing_ok=True)
                with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                    file.write(self._token)
            except OSError:
                yield f"Dashboard: {url} ({asks} for a token, so start it with {TOKEN_VARIABLE} set)"
                return
            try:
                yield f"Dashboard: {url} ({asks} for the token in {path})"
            finally:
                path.unlink(missing_ok=True)

    def _is_ours(self, host: str) -> bool:
        """Whether the Host header names this server.

        Another site can point its own name at this machine, but not an address. A tunnel may change the port.
        """
        if not (match := re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?", host)):
            return False
        name = match[1] or match[2]
        try:
            return ipaddress.ip_address(name).is_loopback or not self.is_local
        except ValueError:
            return name in self._names


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
