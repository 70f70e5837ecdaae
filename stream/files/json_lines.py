"""Files that hold an observation message on each line."""

import re
from collections.abc import Iterator

from ..batch import Batch
from ..clocks import Stamp
from ..messages import decode
from .errors import FileError
from .text import Text

_START = re.compile(r"\s*(\{|\[\s*[{\]]|\[\s*$)")


def is_json(text: Text) -> bool:
    pieces = (piece for _, piece in text.pieces(peek=True) if not piece.isspace())
    return bool(_START.match(next(pieces, "")))


def read_json_lines(text: Text, name: str, stamp: Stamp) -> Iterator[Batch]:
    """Messages that name no stream belong to `name`."""
    for first, piece in text.pieces(peek=False):
        lines = piece.encode().split(b"\n")
        frames = list(filter(bytes.strip, lines))
        batch, rejected = decode(frames, stamp, [name] * len(frames))
        if rejected:
            position, reason = rejected[0]
            if frames[position].strip() in (b"[", b"{"):
                reason = "each message must be on one line; `jq -c` rewrites a file that way"
            raise FileError(reason, first + lines.index(frames[position]))
        if len(batch):
            yield batch
