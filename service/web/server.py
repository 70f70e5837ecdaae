"""The daemon's HTTP server: the page, metrics and ingest, on threads of its own."""

import gzip
import os
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, cast
from urllib.parse import parse_qsl

from ..daemon.loop import Daemon
from ..daemon.sockets import SocketError
from ..logs import LimitedLog
from ..settings import Settings
from . import controls, ingest
from .access import TOKEN_VARIABLE, Access
from .live import Live
from .site import Response, Site, plain

# Each connection has a thread and carries one request. One too many is closed at once.
MOST_CONNECTIONS = 128
_IDLE_SECONDS = 10
_STOP_SECONDS = 0.2  # how long the listener may take to notice that it should stop
_WRITING_PATHS = (*ingest.PATHS, controls.PATH)
_LARGE_BYTES = 16_384  # a larger answer to the page is packed, for a phone's sake
_HEADERS = {
    "Cache-Control": "no-store",
    "Connection": "close",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_HEADERS_BY_STATUS = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": 'Basic realm="shiftwatch"'},
    HTTPStatus.SERVICE_UNAVAILABLE: {"Retry-After": "1"},
    HTTPStatus.TOO_MANY_REQUESTS: {"Retry-After": "2"},
}


@contextmanager
def serving(daemon: Daemon, settings: Settings) -> Iterator[None]:
    """Serves at `settings.daemon.http` unless that is "off", as `daemon.endpoints["http"]`.

    Raises SettingsError or SocketError if it cannot.
    """
    if settings.daemon.http == "off":
        yield
        return
    with _listen(daemon, settings) as listener:
        daemon.endpoints["http"] = listener.url
        serve = partial(listener.serve_forever, _STOP_SECONDS)
        threading.Thread(target=serve, name="shiftwatch-web", daemon=True).start()
        try:
            yield
        finally:
            listener.shutdown()


def _listen(daemon: Daemon, settings: Settings) -> "_Listener":
    address = settings.daemon.http
    access = Access(address, os.environ.get(TOKEN_VARIABLE), settings.daemon.http_hosts)
    try:
        return _Listener(access, daemon, settings)
    except OSError as error:
        raise SocketError(
            f"cannot serve the page at {address}: {error.strerror}; "
            "give another --http HOST:PORT, or --http off"
        ) from None


class _Listener(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, access: Access, daemon: Daemon, settings: Settings) -> None:
        live = Live(daemon)
        self.access, self.site, self.log = access, Site(daemon, live), LimitedLog()
        self.controls = controls.Controls(live)
        self._has_controls = settings.daemon.http_controls
        self.ingest = ingest.Ingest(daemon, settings.daemon.max_message_bytes)
        # Keys say who may write, and this must be no way around them.
        self.may_write = access.has_token or not settings.daemon.keys
        self._connections: set[object] = set()
        self.address_family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
        super().__init__((access.host, access.port), _Handler)
        host = f"[{access.host}]" if ":" in access.host else access.host
        self.url = f"http://{host}:{self.server_address[1]}/"

    def why_no_controls(self, host: str) -> str | None:
        if not self._has_controls:
            return "the page only reads: serve --http-controls gives it buttons"
        if not self.may_write:
            return f"the daemon has --keys, so the page's buttons need it to have {TOKEN_VARIABLE}"
        if not self.access.vouches_for(host):
            return f"beyond loopback, the page's buttons need the daemon to have {TOKEN_VARIABLE}"
        return None

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self._connections.add(request)
        return len(self._connections) <= MOST_CONNECTIONS

    def close_request(self, request: Any) -> None:
        self._connections.discard(request)
        super().close_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a client may leave whenever it likes
            self.log.warning("web request failed", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    timeout = _IDLE_SECONDS
    protocol_version = "HTTP/1.1"  # or curl would wait a second for leave to send a large body
    error_content_type, error_message_format = "text/plain; charset=utf-8", "%(explain)s\n"

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        response = self._respond(cast(_Listener, self.server), path, dict(parse_qsl(query)))
        self.send_response(response.status)
        headers = _HEADERS | _HEADERS_BY_STATUS.get(response.status, {})
        if response.status == HTTPStatus.METHOD_NOT_ALLOWED:
            headers["Allow"] = ", ".join(_methods(path))
        large = path.startswith("/page/") and len(response.body) > _LARGE_BYTES
        if large and "gzip" in self.headers.get("Accept-Encoding", "").replace(",", " ").split():
            response = response._replace(body=gzip.compress(response.body, 1))
            headers["Content-Encoding"] = "gzip"
        if response.status != HTTPStatus.NO_CONTENT:
            headers["Content-Type"] = response.content_type
            headers["Content-Length"] = str(len(response.body))
        headers["Content-Security-Policy"] = f"{response.policy}; frame-ancestors 'none'"
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(response.body)
        if self.command not in ("GET", "HEAD") and response.status != HTTPStatus.NO_CONTENT:
            self._hear_out()

    do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_GET

    def version_string(self) -> str:
        return "shiftwatch"

    def log_message(self, format: str, *args: Any) -> None:
        """An open page asks every two seconds, which would bury the daemon's log."""

    def _respond(self, listener: _Listener, path: str, query: dict[str, str]) -> Response:
        access, writing = listener.access, path in _WRITING_PATHS
        refuse = ingest.failure if writing else plain
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or not access.knows_host(hosts[0].strip()):
            advice = "unknown Host: add its name to http_hosts under [daemon] in the settings"
            return refuse(HTTPStatus.FORBIDDEN, advice)
        if not all(access.knows_origin(o, hosts[0]) for o in self.headers.get_all("Origin", [])):
            return refuse(HTTPStatus.FORBIDDEN, "the Origin is another web site")
        # Version 1 of InfluxDB's API may have the password in the address.
        in_address = f"Bearer {query.get('p', '')}" if path == "/write" else ""
        if not access.admits(self.headers.get("Authorization", in_address)):
            advice = f"give the daemon's {TOKEN_VARIABLE}, as a bearer token or as the password"
            return refuse(HTTPStatus.UNAUTHORIZED, advice)
        if self.command not in _methods(path):
            advice = f"readings go by POST to {', '.join(ingest.PATHS)}; the rest is read-only"
            return refuse(HTTPStatus.METHOD_NOT_ALLOWED, advice)
        objection = listener.why_no_controls(hosts[0])
        if not writing:
            return listener.site.get(path, query, controls=objection is None)
        if path == controls.PATH:
            if objection:
                return refuse(HTTPStatus.FORBIDDEN, objection)
            return listener.controls.post(self.headers, self.rfile)
        if not listener.may_write:
            advice = f"so readings over HTTP need it to have {TOKEN_VARIABLE}"
            return refuse(HTTPStatus.FORBIDDEN, f"the daemon has --keys, {advice}")
        return listener.ingest.post(path, query, self.headers, self.rfile)

    def _hear_out(self) -> None:
        """Closing on an unread body resets the connection, and the sender never sees the answer."""
        deadline = time.monotonic() + _IDLE_SECONDS
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_WR)
            while time.monotonic() < deadline and self.connection.recv(1 << 16):
                pass


def _methods(path: str) -> tuple[str, ...]:
    return ("POST",) if path in _WRITING_PATHS else ("GET", "HEAD")
