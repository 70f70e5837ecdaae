"""The streams that /page/overview lists, kept up a little at a time."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice

from .tree import containing, reading_order

# Reading every stream's state takes too long for one refresh, so each reads this many that are
# new or had an alert, and goes this far in a round of the rest.
URGENT_A_REFRESH, OTHERS_A_REFRESH = 2500, 200
_NEEDS_ATTENTION = ("alarm", "silent")


class Roster:
    """Every stream's name and last known state."""

    def __init__(self) -> None:
        self._states: dict[str, str] = {}  # in the list's order; empty until the state is read
        self._urgent: dict[str, None] = {}
        self._keys: dict[str, str] = {}
        self._round = 0

    def due(self, names: list[str], alerted: Iterable[str]) -> list[str]:
        """Takes the streams that there are now, and says whose state to read."""
        if len(names) != len(self._states) or not all(map(self._states.__contains__, names)):
            self._keys = {name: self._keys.get(name) or reading_order(name) for name in names}
            ordered = sorted(names, key=self._keys.__getitem__)
            self._urgent |= dict.fromkeys(name for name in ordered if name not in self._states)
            self._states = {name: self._states.get(name, "") for name in ordered}
        self._urgent = dict.fromkeys(alerted) | self._urgent
        self._urgent = {name: None for name in self._urgent if name in self._states}
        start = self._round if self._round < len(names) else 0
        self._round = start + OTHERS_A_REFRESH
        others = dict.fromkeys(names[start : self._round])
        return list(dict.fromkeys(islice(self._urgent, URGENT_A_REFRESH)) | others)

    def doubt_all(self) -> None:
        """Those already waiting to be read keep their places, so that every turn comes."""
        self._urgent |= dict.fromkeys(self._states)

    def note(self, name: str, state: str) -> None:
        self._urgent.pop(name, None)
        if name in self._states:
            self._states[name] = state

    def counts(self) -> Counter[str]:
        return Counter(self._states.values())

    def find(self, search: str, state: str) -> list[str]:
        """The names that hold every word of the search, those that need attention first."""
        states = self._states
        names = [name for name in states if states[name] == state] if state else list(states)
        names = containing(names, search)
        first = [name for wanted in _NEEDS_ATTENTION for name in names if states[name] == wanted]
        return first + [name for name in names if states[name] not in _NEEDS_ATTENTION]
