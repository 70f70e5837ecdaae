"""A JSON document as flat records: one for a device's object, and one for each tag of a list."""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

from . import json_keys, names, quality
from .json_tables import with_rows_named
from .numbers import marks_that_fit

Fields = dict[str, Any]

_TAG_KEYS = ("tag", "tagname", "tagid", "tagpath", "name", "n", "id", "nodeid", "path", "key")
_TAG_KEYS += ("metric", "sensor", "sensorid", "parameter", "variable", "point", "address", "type")
# Numbers about an answer as a whole, which do not make it a reading.
_ABOUT_THE_LIST = ("count", "total", "page", "pages", "limit", "offset", "size", "status", "code")
_ABOUT_THE_LIST += ("lat", "lon", "lng", "latitude", "longitude", "elevation", "version", "success")
_LONGEST_KEY = 20_000  # keys are remembered, so their size is bounded


class Record(NamedTuple):
    """Nested keys are joined with dots. `tag` is its name in a gateway's list."""

    fields: Fields
    tag: str = ""

    @property
    def is_message(self) -> bool:
        """Whether it says outright what its readings are, as an observation message does."""
        fields = self.fields
        return (
            "value" in fields or fields.get("event") is True or type(fields.get("values")) is dict
        )

    def label(self, field: str) -> str:
        """What it says under a key, which may be in another case or nested; or nothing."""
        value = self.fields.get(find_key(tuple(self.fields), field))
        return as_label(value) if type(value) in (str, int, float) else ""


def as_label(value: object) -> str:
    """An id is the same with the point that a data frame adds."""
    return names.tidy(str(int(value) if type(value) is float and value.is_integer() else value))


class _Tag(NamedTuple):
    """The keys of an entry that names its sensor."""

    name: str
    value: str
    quality: str


class Bases:
    """In SenML (RFC 8428), a base name, time and unit hold for the later entries of the list."""

    def __init__(self) -> None:
        self._bases: Fields = {}

    def applied(self, entry: Any) -> Any:
        if not isinstance(entry, dict) or entry.keys().isdisjoint(("n", "bn")):
            return entry
        self._bases |= {key: entry[key] for key in ("bn", "bt", "bu") if key in entry}
        own = {"v" if key == "vb" else key: v for key, v in entry.items() if key not in self._bases}
        if "bn" in self._bases:
            own["n"] = f"{self._bases['bn']}{own.get('n', '')}"
        times: list[Any] = [self._bases.get("bt"), own.get("t", 0)]
        if all(type(t) in (int, float) and abs(t) < 1e19 for t in times):
            own["t"] = times[0] + times[1]
        return {"u": self._bases["bu"]} | own if "bu" in self._bases else own


def records(entry: Any, *, listed: bool = False) -> Iterator[Record]:
    """`listed` says that the entry is one of a document that is a list."""
    if not isinstance(entry, dict):
        yield Record({"value": entry})
        return
    tag = _tag_keys(tuple(entry))
    if tag.name and tag.value not in ("", "value") and _is_tag(entry, tag, listed):
        record = _tagged(entry, {})
        yield record if listed else record._replace(tag="")
        return
    fields = _flat(_unwrapped(entry))
    if list in map(type, fields.values()):
        yield from _with_lists(with_rows_named(fields))
    else:
        yield Record(fields)


def with_first_labels(entries: list[Fields]) -> list[Fields]:
    """A series may name its sensor in its first entry only, as Home Assistant's history does."""
    labels = {k: v for first in entries[:1] for k, v in first.items() if _labels(k, v)}
    later = (key for entry in entries[1:] for key in entry)
    return [labels | entry for entry in entries] if labels.keys().isdisjoint(later) else entries


def records_of_list(entries: list[Any]) -> Iterator[Record]:
    """Messages that differ in their tag are told apart by it, too."""
    entries = list(map(Bases().applied, entries))
    tags = [_tag_keys(tuple(entry)) if isinstance(entry, dict) else None for entry in entries]
    if all(tag and tag.name and tag.value and (tag.quality or tag.name != "id") for tag in tags):
        tagged = [_tagged(entry, {}) for entry in entries]
        if len({record.tag for record in tagged}) > 1:
            yield from tagged
            return
    for entry in entries:
        yield from records(entry, listed=True)


@lru_cache(256)
def find_key(keys: tuple[str, ...], wanted: str) -> str:
    folded = wanted.casefold()
    same = [key for key in keys if key == wanted] or [k for k in keys if k.casefold() == folded]
    return next(iter(same or [k for k in keys if json_keys.leaf(k).casefold() == folded]), wanted)


def _unwrapped(entry: Fields) -> Fields:
    """A log of MQTT messages has each payload as text."""
    if "topic" in entry and type(payload := entry.get("payload")) is str:
        with suppress(ValueError):
            return entry | {"payload": json.loads(payload)}
    return entry


def _flat(entry: Fields) -> Fields:
    """A message's `values` stays an object of its own."""
    if type(values := entry.get("values")) is not dict:
        return _dotted(entry)
    return _dotted(entry | {"values": None}) | {"values": _dotted(values)}


def _dotted(entry: Fields, prefix: str = "") -> Fields:
    fields: Fields = {}
    for key, value in entry.items():
        if len(key := prefix + key) > _LONGEST_KEY:
            raise ValueError(f"a key has over {_LONGEST_KEY} characters, with those that it is in")
        if type(value) is dict and value.get("IsSystem") is True:  # PI's form of a status word
            fields[key] = str(value.get("Name"))
        elif type(value) is dict:
            fields |= _dotted(value, f"{key}.")
        else:
            fields[key] = value
    return fields


def _with_lists(fields: Fields) -> Iterator[Record]:
    lists = {
        key: value
        for key, value in fields.items()
        if type(value) is list and value and all(type(entry) is dict for entry in value)
    }
    own = {key: value for key, value in fields.items() if key not in lists}
    if type(own.get("values")) is list:
        del own["values"]
    keys = json_keys.sort_keys(tuple(own))
    if Record(own).is_message:
        yield Record(own)
        return
    about = [key for key in keys.zones if type(own[key]) is str] + list(keys.clocks)
    shared = {
        key: value
        for key, value in own.items()
        if type(value) is not list and (key in about or _labels(key, value))
    }
    if times := next((key for key in keys.clocks if type(own[key]) is list), None):
        yield from _rows_of_columns(own, times, shared)
        return
    numbers = [key for key in keys.readings if _is_number(key, own[key])]
    numbers = [key for key in numbers if key not in keys.clocks]
    is_wrapper = not any("." not in k and names.key(k) not in _ABOUT_THE_LIST for k in numbers)
    nested = [key for key in lists if _holds_series(lists[key][0]) and not keys.clocks]
    of_tags = [key for key in lists if _are_tags(lists[key][0], timed=bool(keys.clocks))]
    of_tags = [key for key in of_tags if key not in nested]
    for key in of_tags:
        yield from (_tagged(entry, shared) for entry in lists[key])
    timed = [key for key in lists if key not in of_tags and _has_clock(_flat(lists[key][0]))]
    series = list(dict.fromkeys(timed + nested))
    if series and is_wrapper and not (keys.clocks and numbers):
        for key in series:
            name = names.tidy(key) if len(series) > 1 else ""
            for inner, tag in chain.from_iterable(map(records, lists[key])):
                yield Record(_inheriting(inner, shared), "/".join(filter(None, [name, tag])))
    elif numbers or not of_tags:
        yield Record(own)


def _is_number(key: str, value: object) -> bool:
    if type(value) is str:
        return bool(marks_that_fit(value)) and not json_keys.identifies(key)
    return type(value) in (int, float, bool)


def _holds_series(entry: Fields) -> bool:
    """Whether it has timed records in a list, however deep, and no reading of its own."""
    if Record(fields := with_rows_named(_flat(entry))).is_message:
        return False
    firsts = (v[0] for v in fields.values() if type(v) is list and v and type(v[0]) is dict)
    return any(_has_clock(_flat(first)) or _holds_series(first) for first in firsts)


def _labels(key: str, value: object) -> bool:
    name = json_keys.leaf(key)
    named = names.names_sensor(name) or names.may_name_sensor(name) or key == "stream"
    named = named or key.startswith(("tags.", "metric.", "labels."))
    return named and (type(value) is str or names.is_id(name))


def _rows_of_columns(fields: Fields, times: str, shared: Fields) -> Iterator[Record]:
    rows = len(fields[times])
    columns = {key: v for key, v in fields.items() if type(v) is list and len(v) == rows}
    for cells in zip(*columns.values(), strict=True):
        yield Record(_inheriting(dict(zip(columns, cells, strict=True)), shared))


def _is_tag(entry: Fields, tag: _Tag, listed: bool) -> bool:
    """Not if "v" stands among other readings, where it is a voltage."""
    keys = json_keys.sort_keys(tuple(entry))
    others = [key for key in keys.readings if key not in tag and key not in keys.clocks]
    if any(type(entry[key]) in (int, float) for key in others):
        return False
    return type(entry.get(tag.quality)) in (bool, str, int) or (listed and tag.name != "id")


def _are_tags(entry: Fields, *, timed: bool) -> bool:
    """An `id` with a time and a `value` of its own may as well be a row's."""
    tag = _tag_keys(tuple(entry))
    if not tag.name or not _has_clock(entry):
        return bool(tag.value and tag.name) or type(entry.get(tag.name)) is str
    plain_row = tag.name == "id" and tag.value == "value" and not (tag.quality or timed)
    return bool(tag.value) and not plain_row


def _has_clock(entry: Fields) -> bool:
    return bool(json_keys.sort_keys(tuple(entry)).clocks)


def _tagged(entry: Fields, shared: Fields) -> Record:
    tag = _tag_keys(tuple(entry))
    if tag.value and type(inner := entry[tag.value]) is dict:  # with its own time and quality
        entry = {key: value for key, value in entry.items() if key != tag.value} | inner
        tag = _tag_keys(tuple(entry))
    renamed = {tag.value: "value", tag.quality: "quality", "u": "unit"} if tag.value else {}
    own = {renamed.get(key, key): value for key, value in entry.items() if key != tag.name}
    name = entry.get(tag.name)
    return Record(_inheriting(_flat(own), shared), "" if name is None else as_label(name))


def _inheriting(fields: Fields, shared: Fields) -> Fields:
    clocks = json_keys.sort_keys(tuple(shared)).clocks if _has_clock(fields) else ()
    return {key: value for key, value in shared.items() if key not in clocks} | fields


@lru_cache(256)
def _tag_keys(keys: tuple[str, ...]) -> _Tag:
    by_name = {names.key(key): key for key in reversed(keys)}
    name = next((by_name[key] for key in _TAG_KEYS if key in by_name), "")
    values = [key for key in keys if names.is_value(key) and names.key(key) != "state"]
    value = "value" if "value" in keys else next(iter(values), "")
    return _Tag(name, value, next(filter(quality.is_title, keys), "") if value else "")
