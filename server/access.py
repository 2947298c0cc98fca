"""Who may use the service."""

import hmac
import ipaddress
import re
import socket
from dataclasses import dataclass

from starlette.requests import HTTPConnection

from rtproc.errors import InputError

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"
    """The address or name that the service listens on."""
    token: str | None = None

    def __post_init__(self) -> None:
        if self.token is None and not is_loopback(self.host):
            raise InputError(
                f"--host: {self.host!r} can be reached from other machines, so it needs a token; "
                "set RTPROC_TOKEN or give --token"
            )
        if self.token is not None and not re.fullmatch(r"[!-~]+", self.token):
            raise InputError("--token: must be ASCII letters, digits or signs, with no spaces")

    def foreign(self, connection: HTTPConnection) -> str | None:
        """Why a request seems to come from another site's page, if it does."""
        headers = connection.headers
        host = headers.get("host", "").lower()
        match = _HOST.fullmatch(host)
        if not match or not self._is_own(match[1] or match[2], connection):
            return "the Host header does not name this service"
        own = (f"http://{host}", f"https://{host}")
        if any(origin.lower() not in own for origin in headers.getlist("origin")):
            return "the Origin header names another site"
        # An image or a script tag sends no Origin. Only a link to the page may come from outside.
        elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if elsewhere and connection.scope["path"] != "/":
            return "the request comes from another site"
        return None

    def admits(self, connection: HTTPConnection) -> bool:
        if self.token is None:
            return True
        scheme, _, offered = connection.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self.is_token(offered.strip())
        name, value = self.cookie()
        return _same(connection.cookies.get(name, ""), value)

    def is_token(self, offered: str) -> bool:
        return self.token is not None and _same(offered, self.token)

    def cookie(self) -> tuple[str, str]:
        """A name and a value. Cookies are shared between ports, so each token has its own name."""
        assert self.token is not None
        digest = hmac.digest(self.token.encode(), b"rtproc page", "sha256").hex()
        return f"rtproc-{digest[:8]}", digest[8:]

    def _is_own(self, name: str, connection: HTTPConnection) -> bool:
        """Names are never looked up: whoever owns one can point it at this machine."""
        if is_loopback(name):
            return True
        if is_loopback(self.host):
            return False
        machine, (reached, _) = socket.gethostname().lower(), connection.scope["server"]
        return name in (self.host.lower(), reached, machine, f"{machine}.local")


def _same(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode())
