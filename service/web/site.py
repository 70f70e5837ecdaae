"""What each path answers."""

from functools import cached_property
from http import HTTPStatus
from typing import NamedTuple

import msgspec
from prometheus_client import generate_latest

from ...stream.messages import explain
from ...stream.state.database import StateError
from ..daemon.loop import Daemon
from .allowance import Busy
from .document import ChartsMissing, document
from .home import HomeQuery
from .live import Live, StreamQuery
from .metrics import registry

_LONGEST_SEARCH = 256
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Response(NamedTuple):
    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK
    policy: str = "default-src 'none'"


NO_CONTENT = Response(b"", "text/plain", HTTPStatus.NO_CONTENT)


def plain(status: HTTPStatus, text: str) -> Response:
    return Response(f"{text}\n".encode(errors="replace"), "text/plain; charset=utf-8", status)


class Site:
    def __init__(self, daemon: Daemon, live: Live) -> None:
        self._daemon, self._live, self._metrics = daemon, live, registry(daemon)

    def get(self, path: str, query: dict[str, str], *, controls: bool) -> Response:
        """`controls` says whether this viewer's page is to have buttons."""
        try:
            return self._route(path, query, controls)
        except (msgspec.DecodeError, RecursionError) as error:
            return plain(HTTPStatus.BAD_REQUEST, f"cannot read the query: {explain(error)}")
        except Busy:
            if not (health := self._daemon.health()).ok:
                trouble = f"The daemon cannot do its job: {health.reason}."
                return plain(HTTPStatus.SERVICE_UNAVAILABLE, trouble)
            return plain(HTTPStatus.TOO_MANY_REQUESTS, "detection comes first; ask again shortly")
        except (ChartsMissing, StateError) as error:
            return plain(HTTPStatus.SERVICE_UNAVAILABLE, str(error))

    def _route(self, path: str, query: dict[str, str], controls: bool) -> Response:
        match path:
            case "/":
                return self._page
            case "/healthz":
                ok, reason = self._daemon.health()
                return plain(HTTPStatus.OK if ok else HTTPStatus.SERVICE_UNAVAILABLE, reason)
            case "/ping":  # as InfluxDB's clients test a connection
                return NO_CONTENT
            case "/metrics":
                return Response(generate_latest(self._metrics), _METRICS_TYPE)
            case "/page/overview":
                search, offset = query.get("search", "")[:_LONGEST_SEARCH], query.get("offset", "0")
                if not (offset.isdecimal() and len(offset) < 10):
                    return plain(HTTPStatus.BAD_REQUEST, "the offset has to be a whole number")
                found = self._live.overview(search, query.get("state", ""), int(offset))
                return Response(found, "application/json")
            case "/page/stream":
                asked = msgspec.convert(query, StreamQuery, strict=False)
                return Response(self._live.stream(asked, controls), "application/json")
            case "/page/home":
                asked = msgspec.json.decode(query.get("query", "{}"), type=HomeQuery)
                return Response(self._live.home(asked, controls), "application/json")
            case _:
                return plain(HTTPStatus.NOT_FOUND, "there are only /, /metrics and /healthz")

    @cached_property
    def _page(self) -> Response:
        html, policy = document()
        return Response(html.encode(), "text/html; charset=utf-8", policy=policy)
