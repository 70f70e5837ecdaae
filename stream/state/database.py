"""The database file of a state folder: its schema, its version and the ways to open it."""

import fcntl
import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
import zstandard

# Format 2 adds tables to format 1, and has entries and records that version 0.1 would misread.
FORMAT_VERSION = 2
FILE_NAME = "state.db"
RESTORED_NAME = "state.db.restored"  # a restored database, until it has taken the old one's place

_APPLICATION_ID = 0x53485754  # "SHWT", which tells our file from any other SQLite database
_CHECKED_BYTES = 256 << 20  # checking every page of a larger file would hold up the start
_SCHEMA = """
    CREATE TABLE ledger (only INTEGER PRIMARY KEY CHECK (only = 1), record BLOB NOT NULL);
    CREATE TABLE journal (
        position INTEGER PRIMARY KEY, stored REAL NOT NULL, bytes_before INTEGER NOT NULL,
        batch BLOB NOT NULL);
    CREATE TABLE alerts (
        seq INTEGER PRIMARY KEY, stored REAL NOT NULL, bytes_before INTEGER NOT NULL,
        stream TEXT NOT NULL, record BLOB NOT NULL);
    CREATE INDEX alerts_by_stream ON alerts (stream);
    CREATE TABLE snapshots (stream TEXT PRIMARY KEY, position INTEGER NOT NULL, state BLOB);
    CREATE INDEX expired_snapshots ON snapshots (position) WHERE state IS NULL;
    CREATE TABLE producers (name TEXT PRIMARY KEY, seq INTEGER NOT NULL, seen REAL NOT NULL)
        WITHOUT ROWID;
"""
_ADDED_TABLES = (
    "settings (position INTEGER PRIMARY KEY, record BLOB NOT NULL)",
    "notes (topic TEXT, name TEXT, record BLOB NOT NULL, UNIQUE (topic, name))",
)


class StateError(Exception):
    """The state folder cannot be used; the message says why."""


class Mark(msgspec.Struct, frozen=True):
    """A moment in a state folder's life: its newest journal entry and its newest alert."""

    position: int = 0
    seq: int = 0


class Ledger(msgspec.Struct, frozen=True, kw_only=True):
    """The totals, rewritten by every commit. Snapshots cover all that precedes `checkpoint`.

    A restored folder has `forebears`: other logs' ids, each with the last seq that it shares.
    """

    state_id: str
    head: Mark = Mark()
    checkpoint: Mark = Mark()
    journal_bytes: int = 0
    alert_bytes: int = 0
    counters: dict[str, int] = {}
    settings_digest: str = ""
    forebears: dict[str, int] = {}


def claim(folder: Path) -> int:
    """Makes the folder if need be, and keeps other writers out until the descriptor is closed."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    lock = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(lock)
        if isinstance(error, BlockingIOError):
            raise StateError(f"another daemon is using the state folder {folder}") from None
        raise
    return lock


def create(folder: Path) -> None:
    """Makes an empty database under another name first, so that a kill leaves all or nothing."""
    draft = folder / f"{FILE_NAME}.new"
    draft.unlink(missing_ok=True)
    draft.touch(mode=0o600)
    with closing(sqlite3.connect(draft, isolation_level=None)) as db:
        db.executescript(f"""
            PRAGMA page_size = 8192; PRAGMA journal_mode = OFF; BEGIN; {_SCHEMA} COMMIT;
            PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};
        """)
        write_ledger(db, Ledger(state_id=uuid.uuid4().hex))
        db.execute("PRAGMA journal_mode = WAL")
    draft.rename(folder / FILE_NAME)
    sync(folder)
    sync(folder.resolve().parent)


def sync(path: Path) -> None:
    """Waits until a file, or the names in a folder, are on disk."""
    if os.access(path, os.R_OK):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def is_ours(file: Path) -> bool:
    with file.open("rb") as content:
        return content.read(72)[68:] == _APPLICATION_ID.to_bytes(4)


def mark_format(db: sqlite3.Connection) -> None:
    """Within a transaction it is a part of that, so a kill leaves one format or the other."""
    db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def add_tables(db: sqlite3.Connection) -> None:
    """For the first commit, which also fills them."""
    for table in _ADDED_TABLES:
        db.execute(f"CREATE TABLE IF NOT EXISTS {table}")


def open_to_read(folder: Path, *, alone: bool = False) -> sqlite3.Connection:
    """Opens a database of a known version. If `alone`, no writer may start meanwhile."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise StateError(f"{folder} is not a state folder: it has no {FILE_NAME}")
    return open_file(path, alone=alone)


def open_file(path: Path, *, alone: bool) -> sqlite3.Connection:
    folder = path.parent
    # Even to read, SQLite makes files beside the database, unless it is told that none writes.
    frozen = (alone or not os.access(folder, os.W_OK)) and not Path(f"{path}-wal").exists()
    address = f"{path.resolve().as_uri()}?mode=ro&immutable={int(frozen)}"
    db = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
    try:
        _check_version(db, folder)
    except BaseException:
        db.close()
        raise
    return db


def open_to_write(folder: Path) -> sqlite3.Connection:
    # A cached statement keeps the blobs last bound to it, and each count of rows is a statement.
    db = sqlite3.connect(
        folder / FILE_NAME, isolation_level=None, check_same_thread=False, cached_statements=12
    )
    db.executescript(f"""
        PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;
        PRAGMA wal_autocheckpoint = 500; PRAGMA journal_size_limit = {16 << 20};
    """)
    return db


def check_pages(db: sqlite3.Connection, folder: Path) -> None:
    if (folder / FILE_NAME).stat().st_size <= _CHECKED_BYTES and (flaw := first_flaw(db)):
        raise damaged(folder, flaw)


def first_flaw(db: sqlite3.Connection) -> str | None:
    (finding,) = db.execute("PRAGMA quick_check(1)").fetchone()
    return None if finding == "ok" else finding.splitlines()[-1]


def read_ledger(db: sqlite3.Connection) -> Ledger:
    (record,) = db.execute("SELECT max(record) FROM ledger").fetchone()
    return msgspec.json.decode(record or b"", type=Ledger)


def write_ledger(db: sqlite3.Connection, ledger: Ledger) -> None:
    db.execute("REPLACE INTO ledger VALUES (1, ?)", [msgspec.json.encode(ledger)])


def damaged(folder: Path, cause: object) -> StateError:
    return StateError(
        f"the state in {folder} is damaged ({cause}); "
        "restore it from a backup, or move it away to start afresh"
    )


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turns whatever goes wrong with the folder into a StateError."""
    try:
        yield
    except OSError as error:
        raise StateError(f"cannot use the state folder {folder}: {error.strerror}") from None
    except sqlite3.OperationalError as error:
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) == sqlite3.SQLITE_ERROR:
            raise damaged(folder, error) from None
        raise StateError(f"cannot use the state folder {folder}: {error}") from None
    except (sqlite3.DatabaseError, zstandard.ZstdError, msgspec.DecodeError, UnicodeError) as error:
        raise damaged(folder, error) from None


def _check_version(db: sqlite3.Connection, folder: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise damaged(folder, f"{FILE_NAME} is not a shiftwatch database")
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise StateError(
            f"the state in {folder} has format {version}, and this shiftwatch reads up to "
            f"{FORMAT_VERSION}; upgrade shiftwatch, or choose another folder"
        )
