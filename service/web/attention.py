"""What needs attention now: the open episodes, and the mutes that cover streams."""

import time
from collections import Counter

from ...stream.patterns import matches
from .calls import Calls
from .outline import worst_standings
from .picture import Json

MOST_EPISODES = 1000


class Attention:
    """The worst episodes of one moment, on one stream or on all."""

    def __init__(self, calls: Calls, stream: str | None = None) -> None:
        reply = calls.episodes(stream or "*", MOST_EPISODES)
        # A name may also be a pattern that others match.
        own = [one for one in reply["episodes"] if stream in (None, one["stream"])]
        self.episodes: list[Json] = sorted(own, key=lambda one: (one["acknowledged"], one["muted"]))
        self.total: int = reply["total"] if stream is None else len(own)
        self.standings = worst_standings(own)
        self.mutes: list[Json] = calls.mutes()

    @property
    def is_whole(self) -> bool:
        return len(self.episodes) == self.total

    def counts(self) -> Counter[str]:
        return Counter(
            "acknowledged" if one["acknowledged"] else "muted" if one["muted"] else one["severity"]
            for one in self.episodes
        )

    def mutes_of(self, stream: str) -> list[Json]:
        """Those that are planned, too."""
        return [mute for mute in self.mutes if matches(stream, mute["stream"])]

    def is_muted(self, stream: str) -> bool:
        return any(mute["start"] <= time.time() for mute in self.mutes_of(stream))

    def standing(self, stream: str, state: str, learning: bool) -> str:
        """An alarm that belongs to no episode is a doubt or a trifle, and so is no trouble."""
        if stream in self.standings:
            return self.standings[stream]
        if state == "silent":
            return state
        if state == "alarm" and not self.is_whole:
            return "warning"
        return "learning" if learning else "normal"
