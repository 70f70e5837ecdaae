"""The requests that change detection."""

from collections.abc import Callable

from msgspec.structs import asdict

from ...stream.entries import Expect, Forget, History, Reset
from ..logs import log
from ..settings import Settings, SettingsError
from .control import Fields, Refusal, Reply
from .detector import Detector
from .hub import Hub


class Steering:
    """`read_settings` reads the settings file afresh, if there is one."""

    def __init__(
        self, hub: Hub, detector: Detector, read_settings: Callable[[], Settings] | None
    ) -> None:
        self._hub, self._detector, self._read_settings = hub, detector, read_settings
        hub.changes |= {
            "acknowledge": self._acknowledge,
            "reset": self._reset,
            "forget": self._forget,
            "learn": self._learn,
            "reload": self._reload,
        }

    def _acknowledge(self, request: Fields) -> Reply:
        if not request.expected:
            return self._hub.desk.acknowledge(request)
        stream = self._hub.desk.find(request).lead.stream
        self._detector.control(Expect(stream, request.episode))
        log.info("acknowledged as expected", episode=request.episode, stream=stream)
        return {"ok": True}

    def _reset(self, request: Fields) -> Reply:
        self._detector.control(Reset(self._known_stream(request)))
        log.info("stream reset", stream=request.stream)
        return {"ok": True}

    def _forget(self, request: Fields) -> Reply:
        self._detector.control(Forget(self._known_stream(request)))
        log.info("stream forgotten", stream=request.stream)
        return {"ok": True}

    def _learn(self, request: Fields) -> Reply:
        reply, batch = self._hub.admit(request)
        if batch:
            self._hub.commits.add(history := History(batch))
            self._detector.feed(history)
        return reply

    def _reload(self, _: Fields) -> Reply:
        try:
            if self._read_settings is None:
                raise SettingsError("the daemon was started without --config")
            settings = self._read_settings()
            changed = self._detector.reconfigure(settings)
        except SettingsError as error:
            log.error("the settings were not reloaded", reason=str(error))
            raise Refusal(str(error)) from None
        running, wanted = asdict(self._detector.settings.daemon), asdict(settings.daemon)
        restart = [name for name in wanted if wanted[name] != running[name]]
        log.info("settings reloaded", streams_changed=changed)
        if restart:
            log.warning("some changed settings need a restart", settings=", ".join(restart))
        return {"ok": True, "streams_changed": changed, "need_restart": restart}

    def _known_stream(self, request: Fields) -> str:
        if request.stream is None:
            raise Refusal(f'{request.op} needs "stream"')
        if request.stream not in self._detector.engine:
            raise Refusal(f"there is no stream {request.stream!r}")
        return request.stream
