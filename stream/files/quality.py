"""What an export says of each reading's quality."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from . import names
from .cells import Kind
from .column import Column
from .words import folded

_TITLE = (
    r"(opc|data|value)?(quality|qual|qualität|validity|valid|integrity|qc|qa|qaqc|qualifiers?)"
    r"(code|flag|detail|status|id)?"
)
# These are about a reading only beside a column that is plainly the reading.
_VAGUE_TITLE = (
    r"q|qf|q?status(code)?|[qms]?flags?|cd|code|questionable|substituted|annotated|isgood"
)
_PLAINLY = re.compile(rf"(?!quality$|qual$){_TITLE}")
_ANY = re.compile(f"{_TITLE}|{_VAGUE_TITLE}")
_VERDICT = re.compile(r"(good|bad|uncertain|suspect|questionable|(in)?valid).*")
_SAYS_VALID = re.compile(r"q|(is)?good|quality|valid(ity)?")
_CODE = re.compile(r"(\d{1,11})([.,]0+)?")  # a data frame adds the point if any is missing
# In classic OPC, 192 is good and codes below 64 are bad. Elsewhere 0 is often good.
OPC_GOOD, _OPC_UNCERTAIN = 192, 64


class Quality(NamedTuple):
    """`of` is the columns that it vouches for."""

    column: Column
    of: list[Column]
    is_opc: bool


def is_title(title: str) -> bool:
    return bool(_ANY.fullmatch(key := names.key(title))) or key == "good"


def can_say_bad(title: str) -> bool:
    """A flag such as "Substituted" is about quality too, but condemns no reading."""
    return names.key(title) not in ("questionable", "substituted", "annotated")


def is_bad(title: str, cell: str, *, is_opc: bool) -> bool:
    word, key = folded(cell), names.key(title)
    if (code := _code(word)) is not None:
        return code < _OPC_UNCERTAIN if is_opc else code == 0 and key.startswith("valid")
    denied = word in ("false", "no") and bool(_SAYS_VALID.fullmatch(key))
    return denied or word.startswith(("bad", "invalid"))


def find_quality(columns: Sequence[Column]) -> list[Quality]:
    """`columns` are those that are not the time or the stream."""
    values = [column.title for column in columns if names.is_value(column.title)]
    by_key = {names.key(column.title): column for column in columns}
    owners = {column.position: _owner(column, by_key) for column in columns}
    found = [
        column
        for column in columns
        if (owners[column.position] and _is_coded(column)) or _stands_alone(column, values)
    ]
    taken = {column.position for column in found}
    readings = [c for c in columns if c.position not in taken and c.kind != Kind.TEXT]
    if not (readings or values):
        return []
    repeated = len({names.key(column.title) for column in found}) < len(found)
    qualities = []
    for column in found:
        of = owners[column.position] or [c for c in columns if c.position not in taken]
        if repeated and not owners[column.position]:  # each follows its own reading
            of = [c for c in of if c.position < column.position][-1:]
        qualities.append(Quality(column, of, OPC_GOOD in map(_code, column.filled())))
    return qualities


def _code(cell: str) -> int | None:
    return int(whole[1]) if (whole := _CODE.fullmatch(cell)) else None


def _owner(column: Column, by_key: dict[str, Column]) -> list[Column]:
    """The column "flow" for "flow_qc" or "QC flow"."""
    words = names.words(column.title)
    for cut in range(1, len(words)):
        before, after = "".join(words[:cut]), "".join(words[cut:])
        for name, rest in ((before, after), (after, before)):
            if _ANY.fullmatch(rest) and (owner := by_key.get(name) or by_key.get(f"{name}value")):
                # A pump's status is a reading of its own.
                return [] if rest == "status" and column.states else [owner]
    return []


def _stands_alone(column: Column, values: list[str]) -> bool:
    key = names.key(column.title)
    if not _ANY.fullmatch(key):  # numbers under "good" count parts
        return key == "good" and bool(column.states and values)
    # Beside a meter's "v", numbers under "q" are its reactive power.
    has_value = any(len(title) > 1 or column.states for title in values)
    if _PLAINLY.fullmatch(key) or (has_value and not (key == "status" and column.states)):
        return _is_coded(column)
    cells = column.filled()
    return _are_verdicts(cells) or 2 * [*map(_code, cells)].count(OPC_GOOD) > len(cells)


def _is_coded(column: Column) -> bool:
    """Whether it holds words or a few whole numbers, and not measurements."""
    if column.kind != Kind.NUMBER or column.states:
        return True
    codes = {value for value in column.numbers() if value == value}
    return len(codes) <= 12 and all(code.is_integer() for code in codes)


def _are_verdicts(cells: Iterable[str]) -> bool:
    words = set(map(folded, cells))
    return bool(words) and all(map(_VERDICT.fullmatch, words))
