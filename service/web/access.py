"""Where the web server listens, and whom it answers."""

import base64
import hmac
import ipaddress
import re
from collections.abc import Iterable

from ...stream.protocol import is_loopback
from ..settings import SettingsError

TOKEN_VARIABLE = "SHIFTWATCH_HTTP_TOKEN"
# Guesses are not limited in number, so a token has to be too long to guess.
_TOKEN = re.compile(r"[!-~]{16,}")
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::([0-9]{1,5}))?")


class Access:
    """The rules for one HOST:PORT. Raises SettingsError if strangers could read it."""

    def __init__(self, address: str, token: str | None, names: Iterable[str] = ()) -> None:
        host, port = _split(address)
        if not host or port is None or port > 65535:
            raise SettingsError(f"{address!r} is not an address for --http: use HOST:PORT or off")
        self.host, self.port = host, port
        self._local = _is_local(host)
        if not (self._local or token):
            raise SettingsError(
                f"--http {address} can be reached from other machines: "
                f"set {TOKEN_VARIABLE} to a secret of 16 characters or more"
            )
        if token and not _TOKEN.fullmatch(token):
            raise SettingsError(f"{TOKEN_VARIABLE} needs 16 or more ASCII characters, and no space")
        self._token = token.encode() if token else None
        self._listed = {_split(name)[0] for name in names} - {""}
        self._names = {"localhost", host, *self._listed}

    @property
    def has_token(self) -> bool:
        return self._token is not None

    def knows_host(self, header: str) -> bool:
        """Another site can point its own name at this machine, but it cannot own an address."""
        host, _ = _split(header)
        if host in self._names:
            return True
        try:
            return ipaddress.ip_address(host).is_loopback or not self._local
        except ValueError:
            return False

    def vouches_for(self, host: str) -> bool:
        """Whether a request that was admitted gave the token, or used a name of this machine.

        Any other name of a server on loopback has come through a proxy, from who knows where.
        """
        return self.has_token or _is_local(_split(host.strip())[0])

    def knows_origin(self, origin: str, host: str) -> bool:
        """Whether a browser asks for a page of this server, perhaps by a proxy's listed name."""
        scheme, _, authority = origin.strip().lower().partition("://")
        name, port = _split(authority)
        ours = authority == host.strip().lower() or (name in self._listed and port is None)
        return scheme in ("http", "https") and ours

    def admits(self, authorization: str) -> bool:
        """The token comes after "Bearer", or InfluxDB's "Token", or as any user's password."""
        if self._token is None:
            return True
        scheme, _, credentials = authorization.partition(" ")
        offered = credentials.strip().encode()
        if scheme.lower() == "basic":
            try:
                offered = base64.b64decode(offered).partition(b":")[2]
            except ValueError:
                return False
        elif scheme.lower() not in ("bearer", "token"):
            return False
        return hmac.compare_digest(offered, self._token)


def _split(authority: str) -> tuple[str, int | None]:
    """The host, which is empty if the text is malformed, and the port if there is one."""
    if not (match := _AUTHORITY.fullmatch(authority.lower())):
        return "", None
    return match[1] or match[2], int(match[3]) if match[3] else None


def _is_local(host: str) -> bool:
    return host != "lo" and is_loopback(host)  # ZeroMQ takes an interface's name; we resolve it
