"""What a forwarder has to remember through a restart."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from ...stream.alerts import Alert
from ...stream.closing import Closing

_APPLICATION_ID = 0x53485746  # "SHWF"
_FORMAT_VERSION = 1
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE position (only INTEGER PRIMARY KEY CHECK (only = 1), state_id TEXT, seq INTEGER);
    CREATE TABLE incidents (
        stream TEXT, id TEXT, record BLOB NOT NULL, opened REAL NOT NULL, revised REAL NOT NULL,
        forget REAL NOT NULL, PRIMARY KEY (stream, id));
    CREATE INDEX incidents_by_forget ON incidents (forget);
    PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {_FORMAT_VERSION};
    COMMIT;
"""


class ProgressError(Exception):
    """The position file cannot be used; the message says why."""


class Incident(msgspec.Struct, frozen=True):
    """An incident's newest record, and the clock times of its first and newest delivery."""

    alert: Alert
    opened: float
    revised: float

    @property
    def over(self) -> bool:
        return self.alert.status in ("retracted", "resolved") or self.alert.recovery


class Progress(Closing):
    """A position in the alert log, and the incidents that were told of and may need more said.

    The file is locked while it is open. `seq` is None until a position has been saved.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._explained():
            self._db = sqlite3.connect(path.absolute(), timeout=0, check_same_thread=False)
            try:
                self._claim()
                saved = self._db.execute("SELECT state_id, seq FROM position").fetchone()
            except BaseException:
                self._db.close()
                raise
        self.state_id: str | None = saved[0] if saved else None
        self.seq: int | None = saved[1] if saved else None

    def close(self) -> None:
        self._db.close()

    def opened(self, alert: Alert) -> float | None:
        """When the alert's incident was first delivered, if it is remembered."""
        query = "SELECT opened FROM incidents WHERE stream = ? AND id = ? AND forget > ?"
        with self._explained():
            row = self._db.execute(query, (alert.stream, alert.id, time.time())).fetchone()
        return row[0] if row else None

    def incidents(self, shown_for: float) -> list[Incident]:
        """The silences, and the other incidents that were revised in the last so many seconds."""
        query = """SELECT record, opened, revised FROM incidents WHERE forget > ?
            AND (revised > ? OR json_extract(CAST(record AS TEXT), '$.kind') = 'silence')"""
        with self._explained():
            rows = self._db.execute(query, (time.time(), time.time() - shown_for)).fetchall()
        return [Incident(msgspec.json.decode(row[0], type=Alert), *row[1:]) for row in rows]

    def advance(
        self, state_id: str | None, seq: int, told: Incident | None = None, keep: float = 0
    ) -> None:
        """Saves a position, with the incident just `told` of, to remember for `keep` seconds."""
        with self._explained(), self._db:
            self._db.execute("REPLACE INTO position VALUES (1, ?, ?)", (state_id, seq))
            if state_id != self.state_id:  # another log will never end this one's incidents
                self._db.execute("DELETE FROM incidents")
            if told:
                alert, record = told.alert, msgspec.json.encode(told.alert)
                row = alert.stream, alert.id, record, told.opened, told.revised, told.revised + keep
                self._db.execute("REPLACE INTO incidents VALUES (?, ?, ?, ?, ?, ?)", row)
            self._db.execute("DELETE FROM incidents WHERE forget <= ?", (time.time(),))
        self.state_id, self.seq = state_id, seq

    def _claim(self) -> None:
        db = self._db
        db.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            db.executescript(_SCHEMA)
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise ProgressError(f"{self._path} is not a position file")
        if db.execute("PRAGMA user_version").fetchone()[0] > _FORMAT_VERSION:
            raise ProgressError(f"{self._path} was written by a newer shiftwatch")
        # A power cut may undo the last few saves, which only repeats their alerts.
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            cause = "another process has it; give each its own --position" if busy else error
            raise ProgressError(f"cannot use the position file {self._path}: {cause}") from None
