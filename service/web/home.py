"""The live page's first view: open episodes, the tree of streams, the map and the log."""

import time
from collections.abc import Iterable
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from ...stream.alerts import Severity
from ..engine import Engine
from ..engine.views import Glance, StreamSummary
from .attention import Attention
from .calls import Calls
from .logbook import Logbook
from .outline import Outline
from .picture import Json, reading
from .spans import Span
from .tree import Tree

# All pages share what was read for this long, and longer by the second figure for each episode.
_FRESH_SECONDS, _SECONDS_AN_EPISODE = 1.0, 5e-5
_TOLD = ("stream", "episode", "id", "severity", "score", "message")
_Whole = Annotated[int, Meta(ge=0, le=2**62)]


class HomeQuery(Struct):
    """`opened` has the offset into each open branch. Without it, the daemon chooses them."""

    episodes: Annotated[int, Meta(ge=0, le=200)] = 5
    opened: Annotated[dict[str, _Whole], Meta(max_length=40)] | None = None
    search: Annotated[str, Meta(max_length=256)] = ""
    offset: _Whole = 0  # into what the search finds
    before: _Whole = 0  # the seq at which the log's page starts
    least: Severity = "warning"


class Home:
    def __init__(self, calls: Calls, logbook: Logbook) -> None:
        self._calls, self._logbook, self._tree = calls, logbook, Tree()
        self._read_at = self._doubted_at = self._fresh_for = 0.0

    def doubt(self) -> None:
        """Any thread may call it, also while a refresh is under way."""
        self._doubted_at = time.monotonic()

    def answer(self, query: HomeQuery) -> Json:
        now = time.monotonic()
        if self._read_at <= max(now - self._fresh_for, self._doubted_at):
            self._refresh()
            self._read_at = now
        attention, outline, tree = self._attention, self._outline, self._tree
        if query.search.strip():
            shown = {"found": outline.page(tree.find(query.search), query.offset)}
            pages = list(shown.values())
        else:
            opened = query.opened or dict.fromkeys(outline.first_opened(), 0)
            branches = {p: outline.page(tree.branch(p), k) for p, k in opened.items() if p in tree}
            shown, pages = {"branches": branches}, list(branches.values())
        rows = self._rows([name for page in pages for name in page["streams"]])
        for page in pages:
            page["streams"] = [rows[name] for name in page["streams"] if name in rows]
        return shown | {
            "episodes": self._cards(attention.episodes[: query.episodes]),
            "counts": {**attention.counts(), "all": attention.total},
            "mutes": attention.mutes,
            "spans": self._spans,
            "log": self._logbook.page(query.before, query.least),
        }

    def _refresh(self) -> None:
        self._logbook.catch_up()
        self._tree.update(self._calls.one(Engine.names))
        attention = self._attention = Attention(self._calls)
        self._outline = Outline(self._tree, attention.standings)
        self._spans = as_they_stand(self._logbook.spans, attention)
        # The first channel that is named by the worst episode of each stream.
        worst_last = reversed(attention.episodes)
        self._accused = {one["stream"]: one["channels"][0] for one in worst_last if one["channels"]}
        self._fresh_for = _FRESH_SECONDS + _SECONDS_AN_EPISODE * attention.total

    def _rows(self, names: list[str]) -> dict[str, Json]:
        def look(engine: Engine, name: str) -> tuple[StreamSummary, Glance]:
            return engine.summary(name), engine.glance(name, self._accused.get(name))

        return {
            name: {
                "name": name,
                "standing": self._attention.standing(name, summary.state, glance.learning),
                "muted": self._attention.is_muted(name),
                "reading": reading(glance),
            }
            for name, (summary, glance) in self._calls.each(look, names).items()
        }

    def _cards(self, episodes: list[Json]) -> list[Json]:
        rows = self._rows(list({one["stream"] for one in episodes}))
        began = {span.episode: span.t for span in self._spans}
        return [
            one
            | {"t": began[one["episode"]], "reading": rows.get(one["stream"], {}).get("reading")}
            for one in episodes
        ]


def as_they_stand(logged: Iterable[Span], attention: Attention) -> list[Span]:
    """The daemon has the last word on what is open, and knows episodes older than the log read."""
    spans = {one.episode: replace(one, open=False) if attention.is_whole else one for one in logged}
    for one in attention.episodes:
        told = {name: one[name] for name in _TOLD}
        unlogged = Span(**told, channels=one["channels"], t=one["t"], last_t=one["t"])
        spans[one["episode"]] = replace(spans.get(one["episode"], unlogged), **told, open=True)
    return list(spans.values())
