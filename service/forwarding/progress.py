"""What a forwarder has to remember through a restart."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import msgspec

from ...stream.alerts import Alert
from ...stream.closing import Closing

_APPLICATION_ID = 0x53485746  # "SHWF"
# Each takes the file from one format to the next. The first makes it.
_MIGRATIONS = (
    f"""
    CREATE TABLE position (only INTEGER PRIMARY KEY CHECK (only = 1), state_id TEXT, seq INTEGER);
    CREATE TABLE incidents (
        stream TEXT, id TEXT, record BLOB NOT NULL, opened REAL NOT NULL, revised REAL NOT NULL,
        forget REAL NOT NULL, PRIMARY KEY (stream, id));
    CREATE INDEX incidents_by_forget ON incidents (forget);
    PRAGMA application_id = {_APPLICATION_ID};
    """,
    """
    ALTER TABLE position ADD COLUMN landmark TEXT;
    CREATE TABLE refused (
        number INTEGER PRIMARY KEY, stream TEXT, id TEXT, revision INTEGER, record BLOB NOT NULL,
        since REAL NOT NULL, UNIQUE (stream, id, revision));
    """,
    """
    CREATE TABLE episodes (
        stream TEXT, id TEXT, episode BLOB NOT NULL, first_seq INTEGER NOT NULL,
        shown_until REAL NOT NULL, forget REAL NOT NULL, PRIMARY KEY (stream, id));
    CREATE INDEX episodes_by_forget ON episodes (forget);
    CREATE TABLE notices (
        number INTEGER PRIMARY KEY AUTOINCREMENT, notice BLOB NOT NULL, message INTEGER);
    CREATE INDEX notices_by_message ON notices (message);
    CREATE TABLE reached (message INTEGER, recipient TEXT, PRIMARY KEY (message, recipient));
    """,
)

_decode = msgspec.json.Decoder(Alert).decode
_Stored = TypeVar("_Stored")


class ProgressError(Exception):
    """The position file cannot be used; the message says why."""


class Place(NamedTuple):
    """How far a log is dealt with, in a Subscriber's terms."""

    state_id: str | None
    seq: int
    landmark: str | None = None


class Refusal(NamedTuple):
    """An alert that waits to be tried again. `number` rises in the order of their refusal."""

    number: int
    alert: Alert


class Incident(msgspec.Struct, frozen=True):
    """An incident's newest record, and the clock times of its first and newest delivery."""

    alert: Alert
    opened: float
    revised: float

    @property
    def over(self) -> bool:
        return self.alert.status in ("retracted", "resolved") or self.alert.recovery


class Progress(Closing):
    """A place in the alert log, the alerts set aside, and the incidents that may need more said.

    The file is locked while it is open. `place` is None until one has been saved, and `waiting`
    counts the alerts that are set aside. `held_up` counts notifications that could not be sent.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.held_up = path, 0
        with self._explained():
            self._db = sqlite3.connect(path.absolute(), timeout=0, check_same_thread=False)
            try:
                self._claim()
                saved = self._db.execute("SELECT state_id, seq, landmark FROM position").fetchone()
                self.waiting: int = self._db.execute("SELECT count(*) FROM refused").fetchone()[0]
            except BaseException:
                self._db.close()
                raise
        self.place = Place(*saved) if saved else None

    def close(self) -> None:
        self._db.close()

    def opened(self, alert: Alert) -> float | None:
        """When the alert's incident was first delivered or set aside, if it is remembered."""
        query = """
            SELECT opened FROM incidents WHERE stream = :stream AND id = :id AND forget > :now
            UNION ALL SELECT since FROM refused WHERE stream = :stream AND id = :id"""
        names = {"stream": alert.stream, "id": alert.id, "now": time.time()}
        with self._explained():
            row = self._db.execute(query, names).fetchone()
        return row[0] if row else None

    def incidents(self, shown_for: float) -> list[Incident]:
        """The silences, and the other incidents that were revised in the last so many seconds."""
        query = """SELECT record, opened, revised FROM incidents WHERE forget > ?
            AND (revised > ? OR json_extract(CAST(record AS TEXT), '$.kind') = 'silence')"""
        with self._explained():
            rows = self._db.execute(query, (time.time(), time.time() - shown_for)).fetchall()
            return [Incident(_decode(row[0]), *row[1:]) for row in rows]

    def refusal_after(self, number: int) -> Refusal | None:
        query = "SELECT number, record FROM refused WHERE number > ? ORDER BY number LIMIT 1"
        with self._explained():
            row = self._db.execute(query, [number]).fetchone()
            return Refusal(row[0], _decode(row[1])) if row else None

    def execute(self, statement: str, *values: object) -> list[Any]:
        """For the modules that own a table of this file. A change needs `saving`."""
        with self._explained():
            return self._db.execute(statement, values).fetchall()

    def decoded(self, kind: type[_Stored], query: str, *values: object) -> list[_Stored]:
        """The first column of each row, which holds JSON."""
        with self._explained():
            return [msgspec.json.decode(row[0], type=kind) for row in self.execute(query, *values)]

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Whatever is changed within it is saved together. The methods below need it."""
        with self._explained(), self._db:
            yield

    def advance(self, place: Place) -> None:
        self._db.execute("REPLACE INTO position VALUES (1, ?, ?, ?)", place)
        if self.place and (place.state_id != self.place.state_id or place.seq < self.place.seq):
            # A log that was replaced will never end the incidents that it has not heard of.
            unheard = "json_extract(CAST(record AS TEXT), '$.seq') > ?"
            self._db.execute(f"DELETE FROM incidents WHERE {unheard}", [place.seq])
            self._db.execute("DELETE FROM episodes WHERE first_seq > ?", [place.seq])
        self._db.execute("DELETE FROM incidents WHERE forget <= ?", (time.time(),))
        self.place = place

    def set_aside(self, alert: Alert) -> None:
        row = alert.stream, alert.id, alert.revision, msgspec.json.encode(alert), time.time()
        statement = "INSERT OR IGNORE INTO refused VALUES (NULL, ?, ?, ?, ?, ?)"
        self.waiting += self._db.execute(statement, row).rowcount

    def delivered(self, told: Incident, keep: float, *, supersedes: bool = False) -> None:
        """Remembers it for `keep` seconds. If it `supersedes`, its earlier records wait no more."""
        alert, record = told.alert, msgspec.json.encode(told.alert)
        row = alert.stream, alert.id, record, told.opened, told.revised, told.revised + keep
        self._db.execute("REPLACE INTO incidents VALUES (?, ?, ?, ?, ?, ?)", row)
        statement = "DELETE FROM refused WHERE stream = ? AND id = ? AND revision BETWEEN ? AND ?"
        settled = alert.stream, alert.id, 0 if supersedes else alert.revision, alert.revision
        self.waiting -= self._db.execute(statement, settled).rowcount

    def _claim(self) -> None:
        db = self._db
        db.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        version = 0
        if db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise ProgressError(f"{self.path} is not a position file")
            (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > len(_MIGRATIONS):
            raise ProgressError(f"{self.path} was written by a newer shiftwatch")
        if steps := "".join(_MIGRATIONS[version:]):
            db.executescript(f"BEGIN; {steps} PRAGMA user_version = {len(_MIGRATIONS)}; COMMIT")
        # A power cut may undo the last few saves, which only repeats their alerts.
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, msgspec.DecodeError) as error:
            busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            cause = "another process has it; give each its own --position" if busy else error
            raise ProgressError(f"cannot use the position file {self.path}: {cause}") from None
