"""What a caller can say about a file, in place of each guess."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal
from zoneinfo import ZoneInfo

from ..messages import check_name

TimeUnit = Literal["s", "ms", "us", "ns", "min", "h", "d", "year", "excel"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field left at its default is worked out from the file.

    A column is given by its name in any letter case, by a glob, or by its position from 1.
    `time_columns=("none",)` numbers the rows, and `header_line=0` says that there is no header.
    """

    name: str | None = None
    time_columns: tuple[str, ...] = ()
    stream_columns: tuple[str, ...] = ()
    value_columns: tuple[str, ...] = ()
    ignore_columns: tuple[str, ...] = ()
    events: bool | None = None
    missing: tuple[str, ...] = ()
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header_line: int | None = None
    sheet: str | None = None
    day_first: bool | None = None
    time_unit: TimeUnit | None = None
    timezone: str | None = None
    newest_first: bool | None = None

    def __post_init__(self) -> None:
        if self.name is not None:
            check_name(self.name)
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise ValueError(f"the separator is one character, not {self.separator!r}")
        if self.events and self.value_columns:
            raise ValueError("events have no value columns")
        try:
            b"x".decode(self.encoding or "ascii", "replace")
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {self.encoding!r}") from None
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (LookupError, ValueError, OSError):
            raise ValueError(f"unknown time zone {self.timezone!r}; try Europe/Berlin") from None


def wants(options: ReadOptions, channel: str) -> bool:
    """For formats whose fields have no position, and need not all be there from the start."""

    def among(words: tuple[str, ...]) -> bool:
        return channel in words or any(fnmatchcase(channel.lower(), w.lower()) for w in words)

    return among(options.value_columns or ("*",)) and not among(options.ignore_columns)
