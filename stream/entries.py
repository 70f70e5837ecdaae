"""What a journal or a recording holds: observations, and the controls that change detection."""

import re
from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from .batch import Batch

# The key that marks a recording's line as more than an observation. No sensor's JSON has it.
MARK = "shiftwatch"
LEARN = "learn"  # its value in an observation message that only teaches
_MARKED = re.compile(rf'\s*\{{\s*"{MARK}"\s*:\s*"(\w+)"'.encode())

# The `detection` and `streams` tables of a settings file.
SettingsTables = dict[str, Any]


@dataclass(frozen=True, slots=True)
class History:
    """Observations that only teach."""

    batch: Batch


class Expect(Struct, frozen=True, tag_field=MARK, tag="expect"):
    stream: str
    episode: str


class Reset(Struct, frozen=True, tag_field=MARK, tag="reset"):
    stream: str


class Forget(Struct, frozen=True, tag_field=MARK, tag="forget"):
    stream: str


class Reload(Struct, frozen=True, omit_defaults=True, tag_field=MARK, tag="reload"):
    """A recording's first one has the settings at its start, and lists the `later` ones."""

    settings: SettingsTables
    later: list[SettingsTables] = []


Control = Expect | Reset | Forget | Reload
Entry = Batch | History | Control


def mark_of(line: bytes) -> str | None:
    """LEARN, the name of a control, or None for a plain line of a recording."""
    found = _MARKED.match(line)
    return found[1].decode() if found else None


def rows_of(entry: Entry) -> Batch | None:
    if isinstance(entry, History):
        return entry.batch
    return entry if isinstance(entry, Batch) else None


def with_rows(entry: Entry, batch: Batch) -> Batch | History:
    """Other observations, to be taken as the entry's would have been."""
    return History(batch) if isinstance(entry, History) else batch
