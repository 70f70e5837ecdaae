"""Posting JSON to an address that may hold secrets."""

import base64
import re
import time
import urllib.request
from collections.abc import Mapping
from datetime import UTC
from email.message import Message
from email.utils import parsedate_to_datetime
from http.client import HTTPException
from urllib.parse import SplitResult, unquote, urlsplit

import msgspec

from ...stream.protocol import is_loopback
from .forwarder import Rejected, Undelivered

_TIMEOUT = 10.0
# Any other 4xx may be about one body, and must not hold up the rest. These are about them all.
_FAULT_IN_NO_BODY = (401, 404, 405, 407, 408, 410, 421, 425, 429)
_LONGEST_WAIT = 3600.0  # seconds; a wrong Retry-After must not stop the alerts for days
_PLAIN = re.compile(r"[!-~]+")


def split_address(url: str, schemes: tuple[str, ...]) -> tuple[SplitResult, str]:
    """The parts of an address, and a name for it that is safe to log. Errors never quote it."""
    try:
        parts = urlsplit(url)
        if parts.scheme in schemes and parts.hostname and parts.port != 0 and _PLAIN.fullmatch(url):
            parts.hostname.encode("idna")
            return parts, f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
    except ValueError:
        pass
    raise ValueError(
        f"the address must be like {schemes[0]}://HOST:PORT or {schemes[1]}://USER:PASSWORD@HOST, "
        "with any special characters percent-encoded"
    )


class Poster:
    """Paths and queries often hold a key, so only `name` is ever shown."""

    def __init__(self, url: str, token: str | None = None) -> None:
        parts, self.name = split_address(url, ("http", "https"))
        self._parts = parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="")
        self._headers = {"Content-Type": "application/json", "User-Agent": "shiftwatch"}
        if token and parts.username:
            raise ValueError("give a token or a user in the address, not both")
        if token:
            if not _PLAIN.fullmatch(token):
                raise ValueError("the token must be printable ASCII with no spaces")
            self._headers["Authorization"] = f"Bearer {token}"
        elif parts.username:
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        self._quiet_until = 0.0
        # No redirect handler: it would turn the POST into a GET, and call that a delivery.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())
        if not is_loopback(parts.hostname or ""):
            self._opener.add_handler(urllib.request.ProxyHandler())

    def post(self, body: object, *, ending: str = "", headers: Mapping[str, str] = {}) -> None:
        """`ending` is added to the path, unless it is there already."""
        if (wait := self._quiet_until - time.monotonic()) > 0:
            raise Undelivered(f"it asked for a pause, of which {wait:.0f} s are left", wait)
        path = self._parts.path
        path = path.rstrip("/").removesuffix(ending) + ending if ending else path
        url = self._parts._replace(path=path).geturl()
        headers = {**self._headers, **headers}
        request = urllib.request.Request(url, msgspec.json.encode(body), headers)
        try:
            with self._opener.open(request, timeout=_TIMEOUT) as response:
                status, wait = response.status, _retry_after(response.headers)
        except OSError as error:
            raise Undelivered(str(getattr(error, "reason", error))) from None
        except HTTPException:
            raise Undelivered("the answer was not HTTP") from None
        if not 200 <= status < 300:
            # Its body is not shown, as servers echo the request in their errors.
            rejected = 400 <= status < 500 and status not in _FAULT_IN_NO_BODY
            self._quiet_until = time.monotonic() + wait
            raise (Rejected if rejected else Undelivered)(f"it answered with status {status}", wait)


def _retry_after(headers: Message) -> float:
    """Seconds. A date is taken on the server's own clock, if it shows that."""
    text = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        return min(float(text), _LONGEST_WAIT)
    if (until := _moment(text)) is None:
        return 0.0
    return min(max(until - (_moment(headers.get("Date", "")) or time.time()), 0), _LONGEST_WAIT)


def _moment(text: str) -> float | None:
    try:
        moment = parsedate_to_datetime(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None
