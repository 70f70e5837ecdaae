"""Writing a state folder: everything of one moment goes to disk in one transaction."""

import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple, Self, cast

import msgspec
from msgspec.structs import replace

from ..alerts import Alert
from ..batch import Batch
from ..entries import Entry, Reload, SettingsTables
from ..regroup import concatenate
from . import database
from .database import Ledger, Mark, StateError
from .packing import Packer
from .reader import StateReader

_ROWS_A_STATEMENT = 128  # each statement waits anew for the interpreter lock, so use few
_PRUNED_A_COMMIT = 2000  # beyond what the commit adds; keeps a commit short after a long outage
_ROW_OVERHEAD = 64  # bytes of keys and index that a row takes beside its content

# Small records that the store's owner keeps beside the log, by topic and name.
Notes = dict[tuple[str, str], bytes | None]


class Retention(NamedTuple):
    seconds: float
    bytes: int


@dataclass
class Group:
    """What one commit writes. A snapshot, producer or note of None is removed.

    Snapshots show their streams after this group's entries. A sweep is the snapshotting, over
    one group or many, of every stream that had changed by the end of the group that began it.
    When it ends, that moment becomes the checkpoint, from which recovery replays the journal.
    """

    entries: list[Entry] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    snapshots: dict[str, bytes | None] = field(default_factory=dict)
    producers: dict[str, tuple[int, float] | None] = field(default_factory=dict)
    counters: dict[str, int] = field(default_factory=dict)
    notes: Notes = field(default_factory=dict)
    first_settings: SettingsTables | None = None  # in force until the journal's first Reload
    settings_digest: str | None = None
    begins_sweep: bool = False
    ends_sweep: bool = False


class Store:
    """The one writer of a state folder, which it makes if need be.

    Nothing that exists is changed before `begin_writing`, so a folder that turns out to be
    unusable while it is being read is left as it was.
    """

    def __init__(self, folder: Path, journal: Retention, alerts: Retention) -> None:
        self.folder = folder
        self._journal_retention, self._alert_retention = journal, alerts
        self._packer = Packer()
        self._db: sqlite3.Connection | None = None
        with database.explained(folder), ExitStack() as undo:
            self._lock = database.claim(folder)
            undo.callback(os.close, self._lock)
            self._find_database()
            self.reader = undo.enter_context(StateReader(folder, alone=True))
            self.reader.check()
            self.ledger = self.reader.ledger()
            undo.pop_all()
        self._sweep_began = self.ledger.checkpoint
        self._marked = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.reader.close()
        if self._db:
            self._db.close()  # as the last connection, it folds the write-ahead log in
        os.close(self._lock)

    def unswept(self) -> Iterator[tuple[int, Entry]]:
        """Every journal entry after the checkpoint, with its position."""
        last, head = self.ledger.checkpoint.position, self.ledger.head.position
        for position, entry in self.reader.journal(last, head):
            if position != last + 1:
                break
            last = position
            yield position, entry
        if last != head:
            raise database.damaged(self.folder, f"journal entry {last + 1} is missing")

    def begin_writing(self) -> None:
        with database.explained(self.folder):
            self._db = database.open_to_write(self.folder)
        self.reader.reopen()

    def commit(self, group: Group) -> list[Alert]:
        """Returns the alerts, numbered, once all is on disk. After a StateError, try it again."""
        assert self._db, "begin_writing comes first"
        db, before = self._db, self.ledger
        alerts = [replace(a, seq=seq) for seq, a in enumerate(group.alerts, before.head.seq + 1)]
        entries = _joined(group.entries)
        head = Mark(before.head.position + len(entries), before.head.seq + len(alerts))
        began = head if group.begins_sweep else self._sweep_began
        with database.explained(self.folder):
            try:
                db.execute("BEGIN IMMEDIATE")
                if not self._marked:
                    database.mark_format(db)
                    database.add_tables(db)
                ledger = replace(
                    before,
                    head=head,
                    checkpoint=began if group.ends_sweep else before.checkpoint,
                    journal_bytes=self._append_entries(db, entries),
                    alert_bytes=self._append_alerts(db, alerts),
                    counters=before.counters | group.counters,
                    settings_digest=group.settings_digest or before.settings_digest,
                )
                self._save_snapshots(db, group.snapshots, head.position)
                _save_producers(db, group.producers)
                _save_notes(db, group.notes)
                if group.first_settings is not None:
                    _save_settings(db, 0, group.first_settings)
                self._prune(db, ledger, len(alerts))
                database.write_ledger(db, ledger)
                db.execute("COMMIT")
            except sqlite3.Error:
                _abandon(db)
                raise
        self.ledger, self._sweep_began, self._marked = ledger, began, True
        return alerts

    def _find_database(self) -> None:
        if (self.folder / database.RESTORED_NAME).exists():
            raise StateError(f"a restore into {self.folder} was interrupted; run it again")
        if not (self.folder / database.FILE_NAME).exists():
            if (self.folder / f"{database.FILE_NAME}-wal").exists():
                raise database.damaged(self.folder, f"{database.FILE_NAME} is missing")
            database.create(self.folder)

    def _append_entries(self, db: sqlite3.Connection, entries: list[Entry]) -> int:
        total, now, rows = self.ledger.journal_bytes, time.time(), []
        for position, entry in enumerate(entries, self.ledger.head.position + 1):
            rows.append((position, now, total, packed := self._packer.pack(entry)))
            total += len(packed) + _ROW_OVERHEAD
            if isinstance(entry, Reload):
                _save_settings(db, position, entry.settings)
        _put(db, "journal", rows)
        return total

    def _append_alerts(self, db: sqlite3.Connection, alerts: list[Alert]) -> int:
        total, now, rows = self.ledger.alert_bytes, time.time(), []
        for alert in alerts:
            record = msgspec.json.encode(alert)
            rows.append((alert.seq, now, total, alert.stream, record))
            total += len(record) + 2 * len(alert.stream) + _ROW_OVERHEAD
        _put(db, "alerts", rows)
        return total

    def _save_snapshots(
        self, db: sqlite3.Connection, snapshots: dict[str, bytes | None], position: int
    ) -> None:
        # An expired stream leaves a row, so that recovery does not revive it from the journal.
        rows = [
            (stream, position, None if state is None else self._packer.compress(state))
            for stream, state in snapshots.items()
        ]
        _put(db, "snapshots", rows)

    def _prune(self, db: sqlite3.Connection, ledger: Ledger, alerts_added: int) -> None:
        """Applies the retention, but keeps whatever follows the checkpoint: recovery needs it."""
        position, seq = ledger.checkpoint.position, ledger.checkpoint.seq
        for table, key, retention, total, checkpoint in (
            ("journal", "position", self._journal_retention, ledger.journal_bytes, position),
            ("alerts", "seq", self._alert_retention, ledger.alert_bytes, seq),
        ):
            db.execute(
                f"""DELETE FROM {table} WHERE {key} < coalesce((
                        SELECT {key} FROM {table}
                        WHERE (stored >= :oldest AND bytes_before >= :bytes) OR {key} > :checkpoint
                            OR {key} >= (SELECT min({key}) FROM {table}) + :most
                        ORDER BY {key} LIMIT 1), :checkpoint + 1)""",
                {
                    "oldest": time.time() - retention.seconds,
                    "bytes": total - retention.bytes,
                    "checkpoint": checkpoint,
                    "most": _PRUNED_A_COMMIT + alerts_added,
                },
            )
        if ledger.checkpoint != self.ledger.checkpoint:
            db.execute("DELETE FROM snapshots WHERE state IS NULL AND position <= ?", [position])


def _joined(entries: list[Entry]) -> list[Entry]:
    """Batches that follow each other are one entry."""
    joined: list[Entry] = []
    for plain, run in groupby(entries, lambda entry: isinstance(entry, Batch)):
        alike = list(run)
        joined += [concatenate(cast(list[Batch], alike))] if plain else alike
    return joined


def _save_settings(db: sqlite3.Connection, position: int, tables: SettingsTables) -> None:
    """Also removes those that were replaced before the oldest entry of the journal."""
    _put(db, "settings", [(position, msgspec.json.encode(tables))])
    db.execute("""DELETE FROM settings WHERE position < (SELECT max(position) FROM settings
                      WHERE position < (SELECT min(position) FROM journal))""")


def _save_notes(db: sqlite3.Connection, notes: Notes) -> None:
    _put(db, "notes", [(*key, record) for key, record in notes.items() if record is not None])
    if removed := [key for key, record in notes.items() if record is None]:
        db.executemany("DELETE FROM notes WHERE topic = ? AND name = ?", removed)


def _save_producers(db: sqlite3.Connection, changes: dict[str, tuple[int, float] | None]) -> None:
    _put(db, "producers", [(name, *entry) for name, entry in changes.items() if entry])
    if forgotten := [[name] for name, entry in changes.items() if not entry]:
        db.executemany("DELETE FROM producers WHERE name = ?", forgotten)


def _put(db: sqlite3.Connection, table: str, rows: Sequence[tuple[object, ...]]) -> None:
    """Replaces rather than inserts: a commit that reported failure may yet have been written."""
    for start in range(0, len(rows), _ROWS_A_STATEMENT):
        some = rows[start : start + _ROWS_A_STATEMENT]
        places = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
        db.execute(f"REPLACE INTO {table} VALUES {places}", list(chain.from_iterable(some)))


def _abandon(db: sqlite3.Connection) -> None:
    """Rolls back, and gives the write-ahead log's space back in case the disk is full."""
    with suppress(sqlite3.Error):
        db.rollback()
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
