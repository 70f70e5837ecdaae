"""Deciding which columns are the time, the stream and the channels."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from fnmatch import fnmatchcase
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from ..messages import MAX_CHANNELS, check_name
from . import contents, labels, names, units, words, zones
from .bookkeeping import describes_values, is_bookkeeping
from .cells import Kind
from .census import Census
from .column import Column, without
from .errors import FileError, listed, quoted
from .grid import Block
from .numbers import Numbers, is_missing
from .options import ReadOptions
from .quality import Quality, find_quality
from .survey import Survey
from .time_columns import find_time
from .times import Times


@dataclass(frozen=True)
class Roles:
    """With no `channels` every row is an event. With both, `event` marks rows that are.

    In a `plain` table, every stream has every channel, under its whole heading. In any other,
    a heading loses its unit, and a stream has the channels in which it has had a reading.
    """

    time: list[Column]
    zone: tzinfo | Column | None
    stream: list[Column]
    channels: dict[str, Column]
    event: Column | None
    quality: list[Quality]
    left_out: list[Column]
    plain: bool

    @property
    def used(self) -> list[Column]:
        return [*self.time, *self.stream, *self.channels.values(), *filter(None, [self.event])]

    def states_of(self, column: Column) -> Mapping[str, float]:
        shared = self.stream and names.is_value(column.title)
        return {**words.STATES, **column.states} if shared else column.states


def assign_roles(survey: Survey, options: ReadOptions) -> Roles:
    columns, census = _look_closely(survey, options)
    chosen = _select(columns, options.value_columns)
    free = without(columns, _select(columns, options.ignore_columns))
    chosen = [column for column in chosen if column in free]
    free = [column for column in free if column.title or column.kind != Kind.MISSING]
    free = without(free, _optional_remarks(columns, survey.header.usual_width))
    stream = _choose(columns, options.stream_columns, lambda: _named(free, "stream"))
    chosen, free = without(chosen, stream), without(free, stream)
    sensors = stream + [
        c for c in free if labels.is_named(c) and labels.may_label(c) and c.recurs()
    ]
    time = _choose(columns, options.time_columns, lambda: find_time(without(free, chosen), sensors))
    time = [replace(column, kind=Kind.TEXT) if column.states else column for column in time]
    free = without(free, time)
    event = None if options.events is False or chosen else next(iter(_named(free, "event")), None)
    free = without(free, [event] if event else [])
    trial = cache(partial(_trial_times, survey, time, options))
    zone = _zone(survey, time, free, options, trial) if time else None
    quality = find_quality(without(free, [c for c in chosen if not names.is_value(c.title)]))
    quality = [one for one in quality if one.column not in chosen]
    free = without(free, [one.column for one in quality])
    free = without(free, [zone] if isinstance(zone, Column) else [])
    seconds = partial(_seconds, trial)

    guessed: list[Column] = []
    if not (options.stream_columns or options.events or event):
        candidates = list(filter(labels.may_label, without(free, chosen)))
        guessed = labels.find_labels(candidates, stream, time, census, seconds)
        if time and not (guessed or stream):
            guessed = labels.telling_values_apart(candidates, free)
        readings = [c for c in without(free, guessed) if _holds_readings(c, split=True)]
        guessed = guessed if readings else []
    stream, free = stream + guessed, without(free, guessed)
    plain = not (guessed or survey.grid.is_sparse or _names_local_zone(zone, options))

    channels = without(chosen, time)
    if not chosen:
        wordy = bool(stream) and not (plain and any(c.kind == Kind.NUMBER for c in free))
        numeric = [column for column in free if _holds_readings(column, split=wordy)]
        if not (plain or survey.grid.live):
            numeric = [column for column in numeric if column.kind != Kind.MISSING] or numeric
        if values := next((column for column in numeric if names.is_value(column.title)), None):
            numeric = [c for c in numeric if not describes_values(c, values, guessed)]
        sample_times, alone = cache(partial(seconds, survey.sample)), len(numeric) == 1
        channels = [
            c for c in numeric if not is_bookkeeping(c, time, stream, sample_times, alone=alone)
        ]
    if options.events or (event and not chosen and _all_events(event, channels)):
        channels = []
    elif not channels and (options.events is False or not time or _hides_readings(free)):
        raise FileError(_no_readings(columns, time))
    if not channels and not time:
        raise FileError("events need a time; name its column with --time-column")
    left_out = without(free, channels)
    if event and channels and not stream:  # one stream cannot hold both
        event, left_out = None, [*left_out, event]
    named = _channel_names(channels, plain)
    return Roles(time, zone, stream, named, event, quality if channels else [], left_out, plain)


def is_event(cell: str) -> bool:
    return not is_missing(cell) and cell.strip().casefold() not in ("0", "0.0", "false", "no")


def _look_closely(survey: Survey, options: ReadOptions) -> tuple[list[Column], Census]:
    """The table is only gone through beforehand if it has words that the first rows leave open."""
    columns = survey.columns()
    given = _select(columns, [word for word in options.stream_columns if word.casefold() != "none"])
    given = given or _named(columns, "stream")
    others = without(columns, given)
    possible = [] if options.stream_columns else list(filter(labels.may_label, others))
    named = list(filter(labels.is_named, possible))
    recurring = [column for column in possible if column.recurs()]
    unsettled = list(filter(contents.is_unsettled, others))
    together = [column.position for column in given + named] if named else []
    positions = [*together, *(column.position for column in recurring + unsettled)]
    blocks = survey.ahead() if named or unsettled else [survey.sample]
    census = Census(blocks, positions, together)
    settled = contents.settled(others, census, options.missing)
    return sorted(given + settled, key=lambda column: column.position), census


def _optional_remarks(columns: list[Column], usual_width: int | None) -> list[Column]:
    """Last columns for which most rows have no cell at all, not even an empty one."""
    return [c for c in columns[usual_width or len(columns) :] if names.is_remark(c.title)]


def _choose(
    columns: list[Column], wanted: Sequence[str], guess: Callable[[], list[Column]]
) -> list[Column]:
    if [word.casefold() for word in wanted] == ["none"]:
        return []
    return _select(columns, wanted) if wanted else guess()


def _select(columns: list[Column], wanted: Sequence[str]) -> list[Column]:
    selected: list[Column] = []
    for word in map(names.tidy, wanted):
        found = (
            [c for c in columns if c.name == word]
            or [c for c in columns if c.name.casefold() == word.casefold()]
            or [c for c in columns if fnmatchcase(c.name.casefold(), word.casefold())]
            or [c for c in columns if str(c.position + 1) == word]
            or [c for c in columns if units.split_title(c.name)[0].casefold() == word.casefold()]
        )
        if not found:
            known = listed([column.name for column in columns], 20)
            raise FileError(f"there is no column {quoted(word)}, only {known}")
        selected += without(found, selected)
    return selected


def _named(columns: list[Column], name: str) -> list[Column]:
    return [column for column in columns if names.key(column.title) == name][:1]


def _zone(
    survey: Survey,
    time: list[Column],
    free: list[Column],
    options: ReadOptions,
    trial: Callable[[], Times],
) -> tzinfo | Column | None:
    """A zone counts only for times that are a wall clock's."""
    header = survey.header
    headings = [heading for column in time for heading in header.headings(column.position)]
    try:
        zone = zones.in_header(headings, header.preamble)
        for column in (c for c in free if not zone and zones.is_zone_title(c.title)):
            zone = column if any(map(zones.named_in, column.filled()[:1])) else None
    except FileError:
        if not options.timezone and trial().is_wall_clock:
            raise
        return None
    return zone if zone and trial().is_wall_clock else None


def _names_local_zone(zone: tzinfo | Column | None, options: ReadOptions) -> bool:
    return isinstance(zone, tzinfo) and zone != UTC and not options.timezone


def _trial_times(survey: Survey, time: list[Column], options: ReadOptions) -> Times:
    """The decimal mark is not known yet, as it depends on which columns are channels."""
    mark = "," if any("," in cell for cell in time[0].sample) else "."
    return Times(time, Numbers(options.decimal or mark), options, survey.ahead)


def _seconds(times: Callable[[], Times], block: Block) -> NDArray[np.float64] | None:
    try:
        return times().read(block)
    except FileError:  # reading the table will tell of it
        return None


def _holds_readings(column: Column, *, split: bool) -> bool:
    """The sensors that come first in a long table may report only words."""
    shared = split and column.kind in (Kind.TEXT, Kind.DATE) and names.is_value(column.title)
    return shared or column.kind in (Kind.NUMBER, Kind.MISSING)


def _all_events(event: Column, channels: list[Column]) -> bool:
    return not channels or all(map(is_event, event.sample))


def _hides_readings(unused: list[Column]) -> bool:
    """Text beside the times may be readings in an unknown form, so it is not taken for events."""
    return any(column.kind != Kind.NUMBER for column in unused)


def _no_readings(columns: list[Column], time: list[Column]) -> str:
    others = [column for column in without(columns, time) if column.sample]
    example = (
        f" ({quoted(others[0].name)} starts with {quoted(others[0].sample[0])})" if others else ""
    )
    remedy = "if each row is an event, say --events" if time else "see --separator"
    return f"no column holds numbers to watch{example}; {remedy}"


def _channel_names(columns: list[Column], plain: bool) -> dict[str, Column]:
    if len(columns) > MAX_CHANNELS:
        cause = f"a stream has up to {MAX_CHANNELS} channels, and the table has {len(columns)}"
        raise FileError(f"{cause}; choose some with --value-column")
    titles = [column.name for column in columns]
    if not plain:
        bare = [units.split_title(title)[0] for title in titles]
        counts = Counter(bare)
        titles = [new if counts[new] == 1 else old for new, old in zip(bare, titles, strict=True)]
    if len(columns) == 1 and (titles[0].casefold() == "value" or not columns[0].title):
        return {"value": columns[0]}
    channels: dict[str, Column] = {}
    for name, column in zip(titles, columns, strict=True):
        while name in channels:
            name = f"{name} (column {column.position + 1})"
        try:
            check_name(name, of="channel")
        except ValueError as error:
            raise FileError(f"in the header, {error}") from None
        channels[name] = column
    return channels
