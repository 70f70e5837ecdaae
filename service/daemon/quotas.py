"""How many streams and producers the daemon keeps track of."""

from collections import OrderedDict
from collections.abc import Callable

# A producer's seq guards against its resending, which is long over after a day of silence.
_FORGETTABLE_AFTER = 86_400.0

ProducerChanges = dict[str, tuple[int, float] | None]


class StreamQuota:
    """Applied before the journal, so that recovery meets only streams that were admitted."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.names: set[str] = set()
        # Its owner may know a quicker way to tell that no name is new.
        self.knows: Callable[[list[str]], bool] = self.names.issuperset

    def admit(self, streams: list[str], *, all_or_none: bool) -> set[str]:
        """Admits new streams in order of arrival, and returns those that find no room."""
        if self.knows(streams):
            return set()
        new = [name for name in dict.fromkeys(streams) if name not in self.names]
        room = max(0, self.limit - len(self.names))
        if not (all_or_none and len(new) > room):
            self.names.update(new[:room])
        return set(new[room:])


class Producers:
    """The last seq taken from each producer."""

    def __init__(self, saved: dict[str, tuple[int, float]], limit: int) -> None:
        self.limit = limit
        self._known = OrderedDict(saved)  # longest idle first

    def __len__(self) -> int:
        return len(self._known)

    def expected(self, name: str) -> int:
        return self._known[name][0] + 1 if name in self._known else 1

    def has_room(self, name: str, now: float) -> bool:
        if name in self._known or len(self._known) < self.limit:
            return True
        _, seen = next(iter(self._known.values()))
        return now - seen >= _FORGETTABLE_AFTER

    def advance(self, name: str, now: float) -> ProducerChanges:
        """Counts one more batch, and returns what has to be saved with it."""
        changes: ProducerChanges = {}
        if name not in self._known and len(self._known) >= self.limit:
            changes[self._known.popitem(last=False)[0]] = None
        changes[name] = self._known[name] = (self.expected(name), now)
        self._known.move_to_end(name)
        return changes
