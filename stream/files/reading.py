"""From paths to batches: telling the formats apart, and naming each file's stream."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..batch import Batch
from ..clocks import RowClock, Stamp
from ..entries import Entry, rows_of
from . import export
from .annotated import Annotated, is_annotated
from .delimited import Delimited
from .errors import FileError, quoted
from .grid import Block, Grid
from .json_documents import documents, is_json
from .json_file import JsonFile
from .json_lines import holds_messages, read_messages
from .labels import lookalikes
from .line_file import is_line_protocol, read_lines
from .loose_json import LooseJson
from .names import tidy
from .numbers import Numbers
from .options import ReadOptions
from .source import Source, open_source
from .stored import Parquet, Workbook
from .survey import Survey
from .table import Table
from .text import Text
from .units import Units

Note = Callable[[str], None]

_GUESS_ALL = ReadOptions()
_JSON_ENDING = re.compile(r"\.(jsonl|ndjson)(\.gz)?$", re.IGNORECASE)
_LINES_ENDING = re.compile(r"\.lp(\.gz)?$", re.IGNORECASE)
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
}
# Text may hold a stray control character, but not this many in its first kilobyte.
_BINARY_CONTROLS = 32


def _ignore(_: object) -> None:
    """Stands in for a listener that the caller did not give."""


def read_batches(
    path: str | Path, options: ReadOptions = _GUESS_ALL, note: Note = _ignore
) -> Iterator[Batch]:
    """The observations in a table, JSON or line protocol, a batch at a time; "-" is standard input.

    `note` is told how the file was read. A file that is bad or ambiguous raises `FileError`.
    """
    return iter(Recording([path], options, note))


class Recording:
    """Files read one after another, as one iterable of batches.

    `stamp` gives times to messages that have none, by default their row numbers. While it is
    being read, `bytes_read` counts up to `total_bytes`, and `file` is the current position in
    `paths`. `total_bytes` is None if any of them is a pipe. `units[stream][channel]` is there,
    for a channel that has one, before the batch in which it was found.
    """

    def __init__(
        self,
        paths: Iterable[str | Path],
        options: ReadOptions = _GUESS_ALL,
        note: Note = _ignore,
        stamp: Stamp | None = None,
    ) -> None:
        self.paths = list(map(str, paths))
        self._options, self.note, self._stamp = options, note, stamp or RowClock()
        self._counted: Counter[str] = Counter()
        self._names = _stream_names(self.paths)
        self.file = self.bytes_read = 0
        self.units = Units()
        self.total_bytes = _total_bytes(self.paths)

    def __iter__(self) -> Iterator[Batch]:
        return (batch for entry in self.entries() if (batch := rows_of(entry)) is not None)

    def entries(self) -> Iterator[Entry]:
        """With the controls that `record` wrote among the observations."""
        for position, path in enumerate(self.paths):
            self.file = position
            with _blamed(path), open_source(path, self._advance) as source:
                streams = set[str]()
                for entry in self._read(source):
                    streams.update(batch.streams if (batch := rows_of(entry)) else ())
                    yield entry
            if alike := lookalikes(sorted(streams)):
                both = " and ".join(map(quoted, alike))
                self._tell(f"warning: {both} look alike, but are two streams")

    def _advance(self, size: int) -> None:
        self.bytes_read += size

    def _tell(self, remark: str) -> None:
        self.note(f"{_shown(self.paths[self.file])}: {remark}")

    def _read(self, source: Source) -> Iterator[Entry]:
        start = source.start(1024)
        for magic, what in _UNSUPPORTED.items():
            if start.startswith(magic):
                raise FileError(f"it is {what}")
        if start.startswith((b"PAR1", b"PK\x03\x04")):
            with source.whole() as file:
                grid = (
                    Parquet(file) if start[:4] == b"PAR1" else Workbook(file, self._options.sheet)
                )
                yield from self._read_table(Survey(grid, self._options))
            return
        text = Text(source, self._options.encoding, self._tell)
        controls = re.findall(rb"[\x00-\x08\x0e-\x1a]", start)
        if text.encoding is None and len(controls) > _BINARY_CONTROLS:
            raise FileError("it is not text, Parquet or xlsx")
        while source.live and not _has_begun(text, self._options):
            source.wait()
        listed = start.lstrip().startswith(b"[") and ".json" in self.paths[self.file][-8:].lower()
        if is_json(text) or listed or _JSON_ENDING.search(self.paths[self.file]):
            yield from self._read_json(text)
        elif _LINES_ENDING.search(self.paths[self.file]) or is_line_protocol(text):
            yield from read_lines(text, self._options, self._stamp, self._tell)
        else:
            yield from self._read_table(Survey(self._grid(text), self._options))

    def _read_json(self, text: Text) -> Iterator[Entry]:
        loose = LooseJson(self._options, self.units)
        if holds_messages(text):
            self._tell("JSON Lines")
            yield from read_messages(text, self._name, self._stamp, loose)
            if counts := loose.tally.facts():
                self._tell("; ".join(["JSON Lines", *counts]))
        else:
            yield from JsonFile(text, self._name, self._options, loose).batches(
                self._stamp, self._tell
            )

    def _grid(self, text: Text) -> Grid:
        grid, options = Delimited(text, self._options), self._options
        # Columns that the caller names are the file's own.
        named = options.time_columns + options.stream_columns + options.value_columns
        by_hand = named or options.ignore_columns or options.header_line is not None
        return Annotated(grid, self._name) if not by_hand and is_annotated(grid) else grid

    def _read_table(self, survey: Survey) -> Iterator[Batch]:
        titles = [name.casefold() for name in survey.header.names]
        if not survey.sample.lines:
            self._tell("no rows of data")
        elif set(export.HEADER) <= set(titles):
            self._tell("a shiftwatch export")
            places = list(map(titles.index, export.HEADER))
            columns = survey.columns()
            mark = survey.decimal_mark([columns[place] for place in places[2::2]])
            blocks = (_in_order(block, places) for block in survey.read(1 + max(places[:3])))
            yield from export.read(blocks, Numbers(mark, self._options.missing))
        else:
            table = Table(survey, self._name, self._options, self._counted, self.units)
            yield from table.batches(self._tell)

    @property
    def _name(self) -> str:
        return self._options.name or self._names[self.file]


@contextmanager
def open_text(path: str | Path) -> Iterator[Text]:
    """A whole text file in any encoding. A `FileError` raised meanwhile is given its name."""
    with _blamed(str(path)), open_source(str(path), _ignore) as source:
        while source.live:
            source.wait()
        yield Text(source, None, _ignore, remedy="save it as UTF-8")


@contextmanager
def _blamed(path: str) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        raise FileError(error.cause, error.line, _shown(path)) from None
    except OSError as error:
        raise FileError(error.strerror or str(error), None, _shown(path)) from None


def _in_order(block: Block, places: list[int]) -> Block:
    """An export's columns as they were before a spreadsheet or an editor moved or padded them."""
    observation, stream, t, channel, value = (block.columns[place] for place in places)
    # A name's own leading space has an apostrophe before it.
    stream, channel = ([c.strip() if c[:1] == " " else c for c in x] for x in (stream, channel))
    return Block(block.lines, [observation, stream, t, channel, value])


def _has_begun(text: Text, options: ReadOptions) -> bool:
    """Whether a pipe has got past its titles, to a first message or row of data."""
    if is_json(text):
        return any(documents(text, peek=True))
    if is_line_protocol(text):
        return True
    try:
        return bool(Survey(Delimited(text, options), options).sample.lines)
    except FileError:
        return sum(piece.count("\n") for _, piece in text.pieces(peek=True)) > (
            options.header_line or 1
        )


def _stream_names(paths: list[str]) -> list[str]:
    """Each file's name without its ending, and with its folder or ending where that is shared."""
    by_stem: defaultdict[str, list[Path]] = defaultdict(list)
    full = [Path("stdin" if path == "-" else os.path.abspath(path)) for path in paths]  # noqa: PTH100
    for path, count in Counter(full).items():
        if count > 1:
            raise FileError("it is given twice", None, _shown(paths[full.index(path)]))
        by_stem[_stem(path)].append(path)
    names: dict[Path, str] = {}
    for stem, same in by_stem.items():
        top = Path(os.path.commonpath([path.absolute().parent for path in same]))
        folders_differ = len({path.parent for path in same}) == len(same)
        for path in same:
            folder = path.absolute().parent.relative_to(top)
            names[path] = (folder / (stem if folders_differ else path.name)).as_posix()
    return [tidy(os.fsencode(names[path]).decode(errors="replace")) for path in full]


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _total_bytes(paths: list[str]) -> int | None:
    """Also finds a mistyped path at once, and not after the files before it have been read."""
    total: int | None = 0
    for path in paths:
        with _blamed(path):
            size = None if path == "-" else Path(path).stat().st_size
        total = None if total is None or size is None or Path(path).is_fifo() else total + size
    return total


def _shown(path: str) -> str:
    if path == "-":
        return "standard input"
    return path if path.isprintable() else ascii(path)
