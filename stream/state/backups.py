"""Copying a state folder to one file while it is in use, and making a folder of that again."""

import os
import sqlite3
import tempfile
import time
import uuid
from contextlib import closing, suppress
from pathlib import Path

from msgspec.structs import replace

from . import database
from .database import FILE_NAME, RESTORED_NAME, Ledger, StateError

_COMPANIONS = ("-wal", "-shm", "-journal")  # what SQLite keeps beside a database
_MOST_FOREBEARS = 16  # every commit writes them all


def back_up(folder: Path, file: Path) -> Ledger:
    """Writes the state as of one moment, or leaves the file as it was. Raises StateError."""
    if file.resolve().parent == folder.resolve():
        raise StateError("write the backup outside the state folder")
    with database.explained(folder), closing(database.open_to_read(folder)) as source:
        try:
            if file.exists() and not database.is_ours(file):
                raise StateError(f"{file} exists and is not a backup, so it was left alone")
            with tempfile.TemporaryDirectory(prefix=f".{file.name}-", dir=file.parent) as scratch:
                ledger = _copy(source, draft := Path(scratch, FILE_NAME))
                database.sync(draft)
                _remove_companions(file)
                draft.replace(file)
            database.sync(file.parent)
        except (OSError, sqlite3.OperationalError) as error:
            raise StateError(f"cannot write {file}: {_cause(error)}") from None
    return ledger


def restore(file: Path, folder: Path) -> tuple[Ledger, Path | None]:
    """Also returns where the state that it replaced has been put. Raises StateError."""
    draft, ready = folder / f"{FILE_NAME}.new", folder / RESTORED_NAME
    if not file.is_file():
        raise StateError(f"there is no file {file}")
    with database.explained(folder):
        if not database.is_ours(file):
            raise StateError(f"{file} is not a backup of shiftwatch")
        lock = database.claim(folder)
        try:
            ledger = _draft_from(file, draft)
            # No daemon starts while this name exists, so a kill cannot leave half a restore in use.
            draft.replace(ready)
            database.sync(folder)
            aside = _set_aside(folder)
            ready.replace(folder / FILE_NAME)
            database.sync(folder)
        finally:
            draft.unlink(missing_ok=True)
            os.close(lock)
    return ledger, aside


def _draft_from(file: Path, draft: Path) -> Ledger:
    folder = draft.parent
    draft.unlink(missing_ok=True)
    _remove_companions(draft)
    try:
        with closing(database.open_file(file, alone=True)) as source:
            ledger = _copy(source, draft)
    except (sqlite3.Error, ValueError) as error:
        raise StateError(f"cannot restore from {file}: {error}") from None
    # The log will give its next numbers to other alerts than it did before, so it is another log.
    ledger = replace(ledger, state_id=uuid.uuid4().hex, forebears=_forebears(ledger, folder))
    with closing(sqlite3.connect(draft, isolation_level=None)) as db:
        database.write_ledger(db, ledger)
        database.mark_format(db)
        db.execute("PRAGMA journal_mode = WAL")
    if os.geteuid() == 0:  # the daemon may have an account of its own
        os.chown(draft, folder.stat().st_uid, folder.stat().st_gid)
    database.sync(draft)
    return ledger


def _copy(source: sqlite3.Connection, draft: Path) -> Ledger:
    """Raises DatabaseError if the copy is not sound."""
    draft.touch(mode=0o600)
    with closing(sqlite3.connect(draft, isolation_level=None)) as copy:
        copy.execute("PRAGMA journal_mode = OFF")
        # In one step, and so in one transaction. Between steps, any commit would restart it.
        source.backup(copy, pages=-1)
        if flaw := database.first_flaw(copy):
            raise sqlite3.DatabaseError(flaw)
        return database.read_ledger(copy)


def _forebears(restored: Ledger, folder: Path) -> dict[str, int]:
    """Readers know the replaced log, which may itself have come from a restore."""
    ours, theirs = _lineage(restored), {}
    with (
        suppress(StateError),
        database.explained(folder),
        closing(database.open_to_read(folder, alone=True)) as db,
    ):
        theirs = _lineage(database.read_ledger(db))
    common = max((min(ours[log], theirs[log]) for log in ours.keys() & theirs.keys()), default=0)
    cousins = {log: min(seq, common) for log, seq in theirs.items() if common and log not in ours}
    return dict(list((ours | cousins).items())[-_MOST_FOREBEARS:])


def _lineage(ledger: Ledger) -> dict[str, int]:
    return ledger.forebears | {ledger.state_id: ledger.head.seq}


def _set_aside(folder: Path) -> Path | None:
    """The write-ahead log goes too: SQLite would apply it to whatever file took the name."""
    paths = [folder / f"{FILE_NAME}{ending}" for ending in ("", *_COMPANIONS)]
    if not (present := [path for path in paths if path.exists()]):
        return None
    name = time.strftime("replaced-%Y%m%dT%H%M%SZ-", time.gmtime())
    aside = folder / Path(tempfile.mkdtemp(prefix=name, dir=folder)).name
    for path in present:
        path.rename(aside / path.name)
    database.sync(aside)
    database.sync(folder)
    return aside


def _remove_companions(file: Path) -> None:
    for ending in _COMPANIONS:
        Path(f"{file}{ending}").unlink(missing_ok=True)


def _cause(error: Exception) -> object:
    return error.strerror if isinstance(error, OSError) else error
