"""Files with an observation message or a control on each line, read without any guessing."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, islice

import msgspec

from ..batch import Batch
from ..clocks import Stamp, stamp_untimed, unstamped
from ..entries import LEARN, MARK, Control, Entry, History, mark_of
from ..messages import decode, explain, parse_lenient_json
from .errors import FileError
from .json_records import records
from .loose_json import LooseJson
from .text import Text
from .times import TOO_MANY_SECONDS

_JUDGED_LINES = 200
_MESSAGE_KEYS = {"stream", "t", "value", "values", "event"}


def holds_messages(text: Text) -> bool:
    """Whether the first lines say all that there is to say, in the daemon's own form."""
    lines = (line for _, piece in text.pieces(peek=True) for line in piece.split("\n"))
    frames = [line.encode() for line in islice(filter(str.strip, lines), _JUDGED_LINES)]
    if any(map(mark_of, frames)):
        return True
    if decode(frames, unstamped, ["any"] * len(frames)).rejected:
        return False
    parsed = map(parse_lenient_json, frames)
    entries = (entry for one in parsed for entry in (one if isinstance(one, list) else [one]))
    return all(map(_says_all, entries))


def read_messages(text: Text, name: str, stamp: Stamp, loose: LooseJson) -> Iterator[Entry]:
    """Messages that name no stream belong to `name`."""
    for first, piece in text.pieces(peek=False):
        all_lines = piece.encode().split(b"\n")
        for mark, run in groupby(all_lines, mark_of) if MARK in piece else [(None, all_lines)]:
            lines = list(run)
            if mark not in (None, LEARN):
                yield from (_control(line, number) for number, line in enumerate(lines, first))
            elif len(batch := _observations(lines, first, name, loose)):
                stamp_untimed(batch, stamp)
                yield History(batch) if mark else batch
            first += len(lines)


def _control(line: bytes, number: int) -> Control:
    try:
        return msgspec.json.decode(line, type=Control)
    except (msgspec.DecodeError, RecursionError) as error:
        raise FileError(f"this is not a control: {explain(error)}", number) from None


def _observations(lines: list[bytes], first: int, name: str, loose: LooseJson) -> Batch:
    frames = list(filter(bytes.strip, lines))
    batch, rejected = decode(frames, unstamped, [name] * len(frames))
    if rejected:
        for position, _ in rejected:
            frames[position] = _mended(frames[position], name, loose)
        batch, rejected = decode(frames, unstamped, [name] * len(frames))
    if rejected:
        numbers = [number for number, line in enumerate(lines, first) if line.strip()]
        raise FileError(rejected[0].reason, numbers[rejected[0].frame])
    return batch


def _says_all(entry: dict[str, object]) -> bool:
    if "stream" in entry:
        return "t" in entry or entry.keys() <= _MESSAGE_KEYS
    t = entry.get("t")
    return entry.keys() <= _MESSAGE_KEYS and not (
        isinstance(t, int | float) and t >= TOO_MANY_SECONDS
    )


def _mended(frame: bytes, name: str, loose: LooseJson) -> bytes:
    """A message with a word for its value, say, as it would be read among the first lines."""
    with suppress(ValueError, OverflowError, RecursionError):
        (record,) = records(entry := parse_lenient_json(frame))
        if isinstance(entry, dict) and record.is_message:
            stream = entry.get("stream", name)
            return (
                msgspec.json.encode(loose.message(record, stream)) if type(stream) is str else frame
            )
    return frame
