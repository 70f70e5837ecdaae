"""The page's buttons: the few requests that it may make, and only from the page itself."""

from email.message import Message
from http import HTTPStatus
from io import BufferedIOBase

import msgspec
from msgspec import Struct

from ...stream.messages import explain
from .body import Bodies, Refusal
from .ingest import failure
from .live import Live
from .site import Response

PATH = "/page/control"
# No form can send a header. Another site's script has to ask leave to, and is never given it.
HEADER = "X-Shiftwatch-Page"
_LARGEST_BYTES = 8192


class _Request(Struct, tag_field="op", tag=str.lower, forbid_unknown_fields=True):
    pass


class Acknowledge(_Request):
    episode: str
    expected: bool = False


class Mute(_Request):
    stream: str
    seconds: float
    reason: str = ""


class Unmute(_Request):
    mute: str | int


class Reset(_Request):
    stream: str


_decode = msgspec.json.Decoder(Acknowledge | Mute | Unmute | Reset).decode


class Controls:
    def __init__(self, live: Live) -> None:
        self._live, self._bodies = live, Bodies(_LARGEST_BYTES)

    def post(self, headers: Message, file: BufferedIOBase) -> Response:
        if HEADER not in headers or headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            return failure(HTTPStatus.FORBIDDEN, "only the page itself may use its buttons")
        try:
            with self._bodies.read(headers, file) as body:
                request = _decode(body)
        except Refusal as refusal:
            return failure(refusal.status, str(refusal))
        except (ValueError, msgspec.MsgspecError, RecursionError) as error:
            return failure(HTTPStatus.BAD_REQUEST, f"cannot read the request: {explain(error)}")
        reply = self._live.control(msgspec.to_builtins(request))
        if reply["ok"]:
            return Response(msgspec.json.encode(reply), "application/json")
        status = HTTPStatus.SERVICE_UNAVAILABLE if reply.get("retry") else HTTPStatus.BAD_REQUEST
        return failure(status, reply["error"])
