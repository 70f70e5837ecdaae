"""A file of JSON in any shape: finding its devices and its order, and reading its records."""

import json
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from ..batch import Batch
from ..clocks import Stamp
from ..messages import explain
from . import calendar, json_keys, json_times, labels, names, words
from .cells import Kind
from .census import Census
from .column import Column, direction, row_labels
from .errors import FileError, listed, quoted
from .grid import Block, Row
from .json_documents import documents
from .json_records import Bases, Record, as_label, find_key, records, with_first_labels
from .loose_json import LooseJson, Message, NoReadings, to_batch
from .options import ReadOptions
from .survey import SAMPLE_ROWS
from .table import ROWS_TO_REVERSE_A_PIPE
from .text import Text

_Numbered = list[tuple[int, Record]]
_TAG, _STREAM, _TIME, _FIRST_FIELD = range(4)  # the columns in which records are surveyed
_RECORDS_A_BATCH = 5000


class JsonFile:
    def __init__(self, text: Text, name: str, options: ReadOptions, loose: LooseJson) -> None:
        self._text, self._name, self._options, self._loose = text, name, options, loose
        self._sample = list(islice(chain.from_iterable(self._records(peek=True)), SAMPLE_ROWS))
        self._live, self._skipped = text.live, 0
        if options.day_first is None:
            loose.times.day_first = self._find_order()
        self._keys = self._possible_labels()
        block = self._surveyed(self._sample)
        columns = self._columns(block)
        self._labels = self._given_labels() if options.stream_columns else self._guess(columns)
        fields = columns[_FIRST_FIELD:]
        self._unused = [c for c in fields if self._key_of(c) not in self._labels]
        used = [*columns[:_TIME], *(c for c in fields if c not in self._unused)]
        t = _seconds(block) if self._sample else None
        way = 1 if t is None else direction(t.tolist(), row_labels(used, len(t)))
        sure = not self._live or len(self._sample) >= ROWS_TO_REVERSE_A_PIPE
        guess = way < 0 and sure
        self._newest_first = guess if options.newest_first is None else options.newest_first

    def batches(self, stamp: Stamp, note: Callable[[str], None]) -> Iterator[Batch]:
        """A file's reading is described at its end, with its counts, and a pipe's at its start."""
        found, told, taken = self._records(peek=False), "", False
        for some in _reversed(found) if self._newest_first else found:
            if messages := self._messages(some):
                batch, taken = _checked(messages, stamp), True
                if self._live and not told:
                    note(told := self._description())
                yield batch
        if self._skipped and not taken:
            raise FileError("no record has a field that is a number")
        if (description := self._description()) != told:
            note(description)
        varied = [column for column in self._unused if len(set(column.sample)) > 1]
        split = self._labels or any(record.tag for _, record in self._sample)
        if not split and (column := labels.likely_label(varied, split=False)):
            note(labels.hint(self._key_of(column)))

    def _records(self, *, peek: bool) -> Iterator[_Numbered]:
        bases = Bases()
        for some in documents(self._text, peek=peek):
            numbered = (
                (line, record)
                for line, value, is_listed in some
                for record in _records_of(value, is_listed, line, bases)
            )
            while batch := list(islice(numbered, _RECORDS_A_BATCH)):
                yield batch

    def _find_order(self) -> bool | None:
        """Whether the day comes first, from the first date in the file that settles it."""
        if any(calendar.day_and_month(_time_text(record)) for _, record in self._sample[:20]):
            for _, record in chain.from_iterable(self._records(peek=True)):
                if (day_first := calendar.puts_day_first(_time_text(record))) is not None:
                    return day_first
        return None

    def _possible_labels(self) -> list[str]:
        found: dict[str, None] = {}
        for _, (fields, _) in self._sample:
            clocks = json_keys.sort_keys(tuple(fields)).clocks
            for key in fields.keys() - found.keys() - {*clocks, "stream"}:
                if _may_label(key, fields[key]):
                    found[key] = None
        order = list(dict.fromkeys(key for _, record in self._sample for key in record.fields))
        return [key for key in order if key in found]

    def _surveyed(self, numbered: _Numbered) -> Block:
        rows = []
        for line, record in numbered:
            cells = [record.tag, _own_stream(record), self._time_cell(record)]
            rows.append(
                Row(line, cells + [as_label(record.fields.get(key, "")) for key in self._keys])
            )
        return Block.of(rows)

    def _time_cell(self, record: Record) -> str:
        clocks = json_keys.sort_keys(tuple(record.fields)).clocks
        with suppress(ValueError, OverflowError):
            t = self._loose.times.read(record, json_times.time_key(record, clocks), clocks)
            return repr(t) if isinstance(t, float) else ""
        return ""

    def _columns(self, block: Block) -> list[Column]:
        titles = ["", "", "", *map(json_keys.leaf, self._keys)]
        # Under "device", a plain "id" or "name" says more.
        for position, key in enumerate(self._keys, _FIRST_FIELD):
            if names.names_sensor(whole := " ".join(key.split(".")[-2:])):
                titles[position] = whole
        return [
            Column(n, title, Kind.NUMBER if "".join(cells).isdecimal() else Kind.TEXT, cells)
            for n, (title, cells) in enumerate(zip(titles, block.columns, strict=False))
        ]

    def _key_of(self, column: Column) -> str:
        return self._keys[column.position - _FIRST_FIELD]

    def _given_labels(self) -> list[str]:
        wanted = [word for word in self._options.stream_columns if word.casefold() != "none"]
        known = tuple(dict.fromkeys(key for _, record in self._sample for key in record.fields))
        for word in wanted:
            if find_key(known, word) not in known and not self._live:
                raise FileError(f"there is no field {quoted(word)}, only {listed(list(known), 20)}")
        return [find_key(known, word) for word in wanted]

    def _guess(self, columns: list[Column]) -> list[str]:
        fields = [column for column in columns[_FIRST_FIELD:] if labels.may_label(column)]
        if not fields or any(columns[_STREAM].sample):
            return []
        if self._live and not any(
            record.is_message and not record.tag for _, record in self._sample
        ):
            # The devices that have not spoken yet cannot be waited for.
            radio = {"id", "model"} <= set(self._keys)
            named = [c for c in columns[_FIRST_FIELD:] if _names_device(c, radio=radio)]
            if named:
                return list(map(self._key_of, named))
        named = [_TAG, *(column.position for column in fields if labels.is_named(column))]
        blocks = map(self._surveyed, self._records(peek=True))
        census = Census(blocks, [_TAG, *(column.position for column in fields)], named)
        time = [columns[_TIME]] if all(columns[_TIME].sample) else []
        fields.sort(key=lambda column: _preference(column, self._key_of(column)))
        found = labels.find_labels(fields, [columns[_TAG]], time, census, _seconds)
        return list(map(self._key_of, found))

    def _messages(self, numbered: _Numbered) -> list[tuple[int, Message]]:
        if self._live and not self._options.stream_columns:
            block = self._surveyed(numbered)
            for column in filter(labels.is_sole_sensor, self._unused):
                if not any(block.columns[_STREAM]):
                    labels.check_sole_sensor(column, block)
        messages = []
        for line, record in numbered:
            try:
                message = self._loose.message(record, self._stream(record), self._labels)
            except NoReadings:
                self._skipped += 1
            except (ValueError, OverflowError) as error:
                raise FileError(explain(error), line) from None
            else:
                messages.append((line, message))
        return messages

    def _stream(self, record: Record) -> str:
        parts = [_own_stream(record), *map(record.label, self._labels), record.tag]
        return "/".join(filter(None, parts)) or self._name

    def _description(self) -> str:
        loose, first = self._loose, [record for _, record in self._sample]
        keys = (json_times.time_key(r, json_keys.sort_keys(tuple(r.fields)).clocks) for r in first)
        clock = next(filter(None, keys), "")
        by = ["stream"] * any(map(_own_stream, first)) + self._labels
        by = [listed(by)] * bool(by) + ["tag"] * any(record.tag for record in first)
        facts = ["JSON", f"time from {quoted(clock)}" if clock else "no times"]
        facts += ["newest first, so read from the end"] if self._newest_first else []
        facts.append(f"streams by {' and '.join(by)}" if by else f"stream {quoted(self._name)}")
        channels = list(dict.fromkeys(chain.from_iterable(loose.channels.values())))
        details = loose.units.described(loose.channels, channels[:20])
        facts += [f"watching {listed(channels, details=details)}"] if channels else []
        facts += [f"{self._skipped:,} without readings skipped"] if self._skipped else []
        return "; ".join(facts + loose.tally.facts())


def _records_of(value: object, is_listed: bool, line: int, bases: Bases) -> Iterator[Record]:
    if not (isinstance(value, dict) or is_listed):
        raise FileError(f"{quoted(json.dumps(value))} is not a JSON object", line)
    if isinstance(value, list) and not all(isinstance(entry, dict) for entry in value):
        raise FileError("a list in a list names no fields; each record has to be an object", line)
    try:
        for entry in with_first_labels(value) if isinstance(value, list) else [value]:
            yield from records(bases.applied(entry) if is_listed else entry, listed=is_listed)
    except (ValueError, RecursionError) as error:
        raise FileError(explain(error), line) from None


def _own_stream(record: Record) -> str:
    stream = record.fields.get("stream")
    return stream if isinstance(stream, str) else record.label("stream") if stream else ""


def _time_text(record: Record) -> str:
    clocks = json_keys.sort_keys(tuple(record.fields)).clocks
    return str(record.fields.get(json_times.time_key(record, clocks), ""))


def _may_label(key: str, value: object) -> bool:
    name = json_keys.leaf(key)
    if isinstance(value, str):
        is_word = words.folded(value) not in words.SWITCHES and words.is_status(value)
        return not (names.is_value(name) or names.is_unit(name)) and (
            is_word or json_keys.identifies(key)
        )
    whole = type(value) is int or (
        type(value) is float and value.is_integer() and names.is_id(name)
    )
    return whole and (names.names_sensor(name) or names.may_name_sensor(name))


def _preference(column: Column, key: str) -> tuple[bool, int, bool, str]:
    """Among keys that tell the same devices apart; the order of an object's keys means nothing."""
    plain = names.key(key).endswith(("id", "name"))
    return not names.names_sensor(column.title), key.count("."), not plain, key


def _names_device(column: Column, *, radio: bool) -> bool:
    if radio and column.title in ("model", "id", "channel"):
        return True
    labelled = column.kind == Kind.TEXT or names.is_id(column.title)
    return labelled and names.names_sensor(column.title)


def _seconds(block: Block) -> NDArray[np.float64] | None:
    cells = block.columns[_TIME]
    return np.array(cells, np.float64).clip(-1e20, 1e20) if all(cells) else None


def _checked(messages: Sequence[tuple[int, Message]], stamp: Stamp) -> Batch:
    try:
        return to_batch([message for _, message in messages], stamp)
    except ValueError as error:
        if len(messages) == 1:
            raise FileError(str(error), messages[0][0]) from None
        for one in messages:  # to find its line
            _checked([one], stamp)
        raise FileError(str(error)) from None


def _reversed(found: Iterable[_Numbered]) -> Iterator[_Numbered]:
    """All records from the last to the first, by way of the disk."""
    with tempfile.TemporaryFile() as spill:
        sizes = [spill.write(json.dumps(some[::-1]).encode()) for some in found]
        while sizes:
            spill.seek(sum(sizes[:-1]))
            yield [(line, Record(*record)) for line, record in json.loads(spill.read(sizes.pop()))]
