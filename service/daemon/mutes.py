"""Spells in which some streams' alerts are not forwarded."""

from collections.abc import Iterator

import msgspec

from ...stream.patterns import matches
from ...stream.state.store import Notes

TOPIC = "mutes"


class Mute(msgspec.Struct, frozen=True):
    """`start` and `end` are on the daemon's clock, whatever times the readings have."""

    mute: str
    stream: str
    start: float
    end: float
    reason: str


class Mutes:
    def __init__(self, saved: dict[str, bytes]) -> None:
        self._mutes: dict[str, Mute] = {}
        self._unsaved: dict[str, Mute | None] = {}
        for record in saved.values():
            self.add(msgspec.json.decode(record, type=Mute))
        self._unsaved.clear()

    def __len__(self) -> int:
        return len(self._mutes)

    def __iter__(self) -> Iterator[Mute]:
        return iter(self._mutes.values())

    def add(self, mute: Mute) -> None:
        self._mutes[mute.mute] = self._unsaved[mute.mute] = mute

    def remove(self, identity: str) -> None:
        del self._mutes[identity]
        self._unsaved[identity] = None

    def cover(self, stream: str, now: float) -> bool:
        return any(mute.start <= now < mute.end and matches(stream, mute.stream) for mute in self)

    def save(self, notes: Notes) -> None:
        for identity, mute in self._unsaved.items():
            notes[TOPIC, identity] = mute and msgspec.json.encode(mute)
        self._unsaved.clear()
