"""The settings file: how streams are watched, and the daemon's own settings."""

import difflib
import os
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import msgspec
from msgspec import Meta, Struct

from ..stream import protocol
from ..stream.entries import SettingsTables
from ..stream.patterns import compiled
from .durations import seconds_in
from .engine.settings import Channel, Detection

DAY = 86_400
MEGABYTE = 1_000_000
# One a core; the engine could not apply the verdicts of many more than eight.
DEFAULT_WORKERS = min(os.cpu_count() or 1, 8)

_STREAM_KEYS = set(Detection.__struct_fields__) - set(Channel.__struct_fields__)
_SILENCE_WORDS = "one of 'auto', 'never', nor "
_DAY_KEYS = ("journal_days", "alert_days", "idle_days")

_Count = Annotated[int, Meta(ge=1)]
_Amount = Annotated[float, Meta(gt=0, le=1e12)]
_Table = dict[str, Any]
_S = TypeVar("_S", bound=Struct)


class SettingsError(ValueError):
    """The settings cannot be used; the message names the key and the cause."""


class DaemonSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[daemon]` table. An option of `serve` with the same name takes precedence."""

    ingest: str = protocol.INGEST
    alerts: str = protocol.ALERTS
    control: str = protocol.CONTROL
    sources: tuple[str, ...] = ()
    http: str = "127.0.0.1:5558"
    http_hosts: tuple[str, ...] = ()
    http_controls: bool = False
    state: str = "shiftwatch-state"
    keys: str | None = None
    insecure: bool = False
    workers: Annotated[int, Meta(ge=1, le=256)] | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    journal_days: _Amount = 7
    journal_megabytes: _Amount = 1000
    alert_days: _Amount = 90
    alert_megabytes: _Amount = 250
    idle_days: _Amount = 30
    max_message_megabytes: Annotated[float, Meta(ge=0.001, le=256)] = 16
    max_streams: _Count = 200_000
    max_producers: _Count = 100_000

    @property
    def max_message_bytes(self) -> int:
        return int(self.max_message_megabytes * MEGABYTE)


class Comparison(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A `[[compare]]` table: a river detector, such as "drift.ADWIN", that `replay` also runs."""

    detector: str
    options: dict[str, Any] = {}


class _File(Struct, kw_only=True, forbid_unknown_fields=True):
    detection: _Table = {}
    streams: _Table = {}
    daemon: _Table = {}
    compare: list[_Table] = []


@dataclass(frozen=True)
class Settings:
    """`overrides` maps a stream pattern to the keys of `detection` that it changes."""

    detection: Detection = field(default_factory=Detection)
    overrides: dict[str, _Table] = field(default_factory=dict)
    daemon: DaemonSettings = field(default_factory=DaemonSettings)
    compare: list[Comparison] = field(default_factory=list)
    _by_patterns: dict[tuple[str, ...], Detection] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )
    _matchers: dict[str, re.Pattern[str]] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        matchers = {pattern: compiled(pattern) for pattern in self.overrides}
        object.__setattr__(self, "_matchers", matchers)

    def detection_for(self, name: str) -> Detection:
        """The defaults under every pattern that matches the name; a later pattern wins."""
        patterns = tuple(p for p, matcher in self._matchers.items() if matcher.match(name))
        if patterns not in self._by_patterns:  # so that many streams share one object
            table = msgspec.to_builtins(self.detection)
            for pattern in patterns:
                table = _merged(table, self.overrides[pattern])
            self._by_patterns[patterns] = msgspec.convert(table, Detection)
        return self._by_patterns[patterns]

    def tables(self) -> SettingsTables:
        """All that bears on detection, as `from_tables` reads it."""
        # Through the type, or the default 10_000 would differ from the 10000.0 that is read back.
        typed = msgspec.convert(msgspec.to_builtins(self.detection), Detection)
        return {"detection": msgspec.to_builtins(typed), "streams": self.overrides}

    @staticmethod
    def from_tables(tables: SettingsTables) -> "Settings":
        return _from_table(tables)

    def detects_as(self, other: "Settings") -> bool:
        """The order of patterns counts, as the later wins."""
        ours, theirs = (msgspec.json.encode(settings.tables()) for settings in (self, other))
        return ours == theirs


def load_settings(path: Path | None = None, false_alarm_every: float | None = None) -> Settings:
    """Reads a TOML file. `false_alarm_every` replaces its default, but not its overrides."""
    try:
        settings = _from_table(_read(path) if path else {})
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    if false_alarm_every is None:
        return settings
    table = msgspec.to_builtins(settings.detection) | {"false_alarm_every": false_alarm_every}
    detection = _convert(table, Detection, "")
    return Settings(detection, settings.overrides, settings.daemon, settings.compare)


def settings_from(given: Detection | str | PathLike[str] | None) -> Settings:
    """From what a Python caller may pass: settings for every stream, or the path of a file."""
    if isinstance(given, Detection):
        return _from_table({"detection": msgspec.to_builtins(given)})
    return load_settings(None if given is None else Path(given))


def _read(path: Path) -> _Table:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise SettingsError(error.strerror) from None
    except UnicodeError:
        raise SettingsError("it is not UTF-8 text; save it in that encoding") from None
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"not valid TOML: {error}") from None


def _from_table(table: _Table) -> Settings:
    file = _convert(table, _File, "")
    defaults, overrides = _in_seconds(file.detection, "detection."), {}
    detection = _convert(defaults, Detection, "detection.")
    for pattern, override in file.streams.items():
        if not isinstance(override, dict):
            raise SettingsError(f'{pattern!r} needs a stream pattern, as in [streams."pump-*"]')
        overrides[pattern] = _in_seconds(override, prefix := f'streams."{pattern}".')
        _convert(_merged(defaults, overrides[pattern]), Detection, prefix)
    daemon = _convert(_in_days(file.daemon), DaemonSettings, "daemon.")
    compare = [_convert(entry, Comparison, "compare.") for entry in file.compare]
    return Settings(detection, overrides, daemon, compare)


def _in_seconds(table: _Table, prefix: str) -> _Table:
    table, after, cycles = dict(table), table.get("silence_after"), table.get("cycles")
    if isinstance(after, str) and after not in ("auto", "never"):
        table["silence_after"] = _duration(after, f"{prefix}silence_after", _SILENCE_WORDS)
    if isinstance(cycles, list | tuple):
        where = f"{prefix}cycles"
        table["cycles"] = [_duration(c, where) if isinstance(c, str) else c for c in cycles]
    return table


def _in_days(table: _Table) -> _Table:
    written = (key for key in _DAY_KEYS if isinstance(table.get(key), str))
    return table | {key: _duration(table[key], f"daemon.{key}") / DAY for key in written}


def _duration(text: str, where: str, others: str = "") -> float:
    """A quoted number has no unit, and `idle_days = "30"` must not pass for half a minute."""
    with suppress(ValueError):
        if text.strip()[-1:].isalpha():
            return seconds_in(text)
    raise SettingsError(f"{where}: {text!r} is not {others}a duration such as '15m' or '2h'")


def _merged(base: _Table, override: _Table) -> _Table:
    nested = {
        key: _merged(base[key], value)
        for key, value in override.items()
        if isinstance(value, dict) and isinstance(base.get(key), dict)
    }
    merged = base | override | nested
    low, high = merged.get("low"), merged.get("high")
    if isinstance(low, int | float) and isinstance(high, int | float) and low > high:
        # An inherited limit on the wrong side of a stream's own was meant for other streams.
        return {k: v for k, v in merged.items() if k in override or k not in ("low", "high")}
    return merged


def _convert(table: _Table, kind: type[_S], prefix: str) -> _S:
    _check_keys(table, kind, prefix)
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        cause, _, key = str(error).partition(" - at `$.")
        where = f"{prefix}{key.rstrip('`')}".rstrip(".")
        cause = cause[0].lower() + cause[1:].replace("`", "").replace(" | null", "")
        if cause.startswith("invalid enum value"):
            cause = f"{cause.split(maxsplit=3)[-1]} is not one of {_choices(kind, key.rstrip('`'))}"
        raise SettingsError(f"{where}: {cause}") from None


def _choices(kind: Any, dotted_key: str) -> str:
    for name in dotted_key.split("."):
        kind = get_type_hints(kind)[name]
    literals = [part for part in (kind, *get_args(kind)) if get_origin(part) is Literal]
    return ", ".join(repr(choice) for literal in literals for choice in get_args(literal))


def _check_keys(table: _Table, kind: type[Struct], prefix: str) -> None:
    types = {entry.name: entry.type for entry in msgspec.structs.fields(kind)}
    for key, value in table.items():
        if key not in types:
            raise SettingsError(f"unknown key {prefix + key!r}; {_advice(key, list(types))}")
        inner = types[key]
        if isinstance(value, dict) and isinstance(inner, type) and issubclass(inner, Struct):
            _check_keys(value, inner, f"{prefix}{key}.")
        elif isinstance(value, dict) and inner == dict[str, Channel]:
            _check_channels(value, f"{prefix}{key}")


def _check_channels(patterns: _Table, where: str) -> None:
    """One at a time, since msgspec's errors leave out the keys of a dict."""
    for pattern, table in patterns.items():
        if not isinstance(table, dict):
            raise SettingsError(f'{pattern!r} needs a channel pattern, as in [{where}."wind-*"]')
        if whole := [k for k in table if k in _STREAM_KEYS]:
            raise SettingsError(f'{where}."{pattern}": {whole[0]!r} is set for a whole stream only')
        _convert(table, Channel, f'{where}."{pattern}".')


def _advice(key: str, known: list[str]) -> str:
    for table, kind in (("detection", Detection), ("daemon", DaemonSettings)):
        if key in kind.__struct_fields__:
            return f"it belongs under [{table}]"
    if nearest := difflib.get_close_matches(key, known, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"the keys here are {', '.join(known)}"
