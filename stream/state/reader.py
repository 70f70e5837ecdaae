"""Reading a state folder, also while a daemon writes to it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import zstandard

from ..alerts import Alert
from ..closing import Closing
from ..entries import Entry, SettingsTables
from ..protocol import landmark_of
from . import database
from .database import Ledger
from .packing import Unpacker

_PAGE_ROWS = 64  # a long read would keep the daemon from recycling its write-ahead log
_decode_alert = msgspec.json.Decoder(Alert).decode


class Snapshot(NamedTuple):
    """A stream as it was after the journal entry `position`. An expired stream has no state."""

    stream: str
    position: int
    state: bytes | None


class AlertPage(NamedTuple):
    """Some alerts, and the range that the log retains. It is empty if `first_seq` is the larger."""

    alerts: list[Alert]
    first_seq: int
    last_seq: int


class StateReader(Closing):
    """Any thread may call it. It sees only what is committed, and raises only StateError."""

    def __init__(self, folder: Path, *, alone: bool = False) -> None:
        self.folder = folder
        self.damaged_alerts: set[int] = set()  # the seq of each that had to be left out so far
        self._lock = threading.RLock()
        with database.explained(folder):
            self._db = database.open_to_read(folder, alone=alone)

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def reopen(self) -> None:
        """Stops assuming that it is alone."""
        with self._lock, database.explained(self.folder):
            self._db.close()
            self._db = database.open_to_read(self.folder)

    def check(self) -> None:
        with self._lock, database.explained(self.folder):
            database.check_pages(self._db, self.folder)

    def ledger(self) -> Ledger:
        with self._lock, database.explained(self.folder):
            return database.read_ledger(self._db)

    def journal(self, after: int, until: int) -> Iterator[tuple[int, Entry]]:
        """The retained entries in that range. Positions are consecutive, from 1."""
        query = """SELECT position, batch FROM journal
                   WHERE position > ? AND position <= ? ORDER BY position LIMIT 1"""
        unpacker = Unpacker()
        while rows := self._rows(query, after, until):
            [(after, packed)] = rows
            with database.explained(self.folder):
                entry = unpacker.unpack(packed)
            yield after, entry

    def snapshots(self, on_damage: Callable[[str, str], None] | None = None) -> Iterator[Snapshot]:
        """With `on_damage`, which is given its stream and the cause, a bad one has no state."""
        query = """SELECT rowid, stream, position, CAST(state AS BLOB) FROM snapshots
                   WHERE rowid > ? ORDER BY rowid LIMIT ?"""
        last, unpacker = 0, Unpacker()
        while rows := self._rows(query, last, _PAGE_ROWS):
            last = rows[-1][0]
            for _, stream, position, packed in rows:
                with database.explained(self.folder):
                    try:
                        state = None if packed is None else unpacker.decompress(packed)
                    except zstandard.ZstdError as error:
                        if on_damage is None:
                            raise
                        state = on_damage(stream, str(error))
                yield Snapshot(stream, position, state)

    def stored_snapshot(self, stream: str) -> bytes:
        """The bytes as they are in the file, whether sound or not."""
        query = "SELECT CAST(state AS BLOB) FROM snapshots WHERE stream = ?"
        return self._rows(query, stream)[0][0]

    def producers(self) -> dict[str, tuple[int, float]]:
        """Each producer's last seq and when it was seen, longest idle first."""
        rows = self._rows("SELECT name, seq, seen FROM producers ORDER BY seen")
        return {name: (seq, seen) for name, seq, seen in rows}

    def has_notes(self) -> bool:
        """Whether this release has written to the folder yet."""
        return bool(self._rows("SELECT 1 FROM sqlite_master WHERE name = 'notes'"))

    def notes(self, topic: str) -> dict[str, bytes]:
        query = "SELECT name, CAST(record AS BLOB) FROM notes WHERE topic = ?"
        return dict(self._rows(query, topic)) if self.has_notes() else {}

    def settings(self) -> dict[int, SettingsTables]:
        """Those in force from each journal position on, oldest first."""
        query = "SELECT position, CAST(record AS BLOB) FROM settings ORDER BY position"
        rows = self._rows(query) if self.has_notes() else []
        with database.explained(self.folder):
            return {at: msgspec.json.decode(record, type=SettingsTables) for at, record in rows}

    def alerts_since(self, seq: int) -> Iterator[Alert]:
        while alerts := self.alerts(seq).alerts:
            yield from alerts
            seq = alerts[-1].seq

    def alerts(self, since: int = 0, limit: int = 1000) -> AlertPage:
        """The retained alerts with `seq` above `since`, oldest first, but for damaged ones."""
        with self._lock, database.explained(self.folder), self._db:
            self._db.execute("BEGIN")  # the three answers have to be of one moment
            alerts = self._alerts("WHERE seq > ? ORDER BY seq", limit, since)
            [(first,)] = self._rows("SELECT min(seq) FROM alerts")
            last = self.ledger().head.seq
        return AlertPage(alerts, first or last + 1, last)

    def latest_alerts(self, stream: str | None = None, limit: int = 100) -> list[Alert]:
        """The newest alerts, of one stream or of all, oldest first."""
        if stream is None:
            return self._alerts("ORDER BY seq DESC", limit)[::-1]
        return self._alerts("WHERE stream = ? ORDER BY seq DESC", limit, stream)[::-1]

    def landmark(self, seq: int) -> str | None:
        """That of the alert with this seq, if it is retained and sound."""
        return next((landmark_of(alert) for alert in self._alerts("WHERE seq = ?", 1, seq)), None)

    def _alerts(self, choice: str, limit: int, *parameters: object) -> list[Alert]:
        """Reads on past damaged rows: a short page would pass for the end of the log."""
        query = f"SELECT seq, CAST(record AS BLOB) FROM alerts {choice} LIMIT ? OFFSET ?"
        alerts, read = [], 0
        while rows := self._rows(query, *parameters, wanted := limit - len(alerts), read):
            alerts += filter(None, (self._sound(seq, record) for seq, record in rows))
            read += len(rows)
            if len(rows) < wanted or len(alerts) == limit:
                break
        return alerts

    def _sound(self, seq: int, record: bytes | None) -> Alert | None:
        with suppress(msgspec.DecodeError, ValueError, RecursionError):
            if (alert := _decode_alert(record or b"")).seq == seq:
                return alert
        self.damaged_alerts.add(seq)
        return None

    def _rows(self, query: str, *parameters: object) -> list[Any]:
        with self._lock, database.explained(self.folder):
            return self._db.execute(query, parameters).fetchall()
