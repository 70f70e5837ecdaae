"""Stream names as a tree, whose branches are the parts before each slash."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

ROOT = ""
_NUMBER = re.compile(r"[0-9]+")


@dataclass(slots=True)
class Branch:
    """`branches` are named by their whole prefix, up to and with the slash."""

    size: int = 0  # the streams under it, at any depth
    branches: list[str] = field(default_factory=list)
    streams: list[str] = field(default_factory=list)
    in_order: bool = False

    def __len__(self) -> int:
        return len(self.branches) + len(self.streams)


class Tree:
    """A branch is put in order only when it is looked into, which a large site's mostly are not."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._branches = {ROOT: Branch()}
        self._keys: dict[str, str] = {}
        self._search, self._found = "", Branch()

    def __contains__(self, prefix: str) -> bool:
        return prefix in self._branches

    def __iter__(self) -> Iterator[str]:
        return iter(self._branches)

    def update(self, names: list[str]) -> None:
        """Takes all the names that there are. It is quick if the new ones come last."""
        known = len(self._names)
        if names[:known] != self._names:
            self._branches, known = {ROOT: Branch()}, 0
            self._keys = {name: self._keys[name] for name in self._keys.keys() & names}
        elif known == len(names):
            return
        self._names, self._search = names, ""
        by_prefix: dict[str, list[str]] = {}
        for name in names[known:]:
            by_prefix.setdefault(name[: name.rfind("/") + 1], []).append(name)
        for prefix, streams in by_prefix.items():
            self._add(prefix, streams)

    def size(self, prefix: str) -> int:
        return self._branches[prefix].size

    def branch(self, prefix: str) -> Branch:
        return self._ordered(self._branches[prefix])

    def find(self, search: str) -> Branch:
        """The streams whose names hold every word, as if they were one branch."""
        if search != self._search:
            names = containing(self._names, search)
            self._search, self._found = search, Branch(len(names), streams=list(names))
        return self._ordered(self._found)

    def _add(self, prefix: str, streams: list[str]) -> None:
        parent = self._branches[ROOT]
        parent.size += len(streams)
        for above in prefixes(prefix):
            if above not in self._branches:
                self._branches[above], parent.in_order = Branch(), False
                parent.branches.append(above)
            parent = self._branches[above]
            parent.size += len(streams)
        parent.streams += streams
        parent.in_order = False

    def _ordered(self, branch: Branch) -> Branch:
        if not branch.in_order:
            self._sort(branch.branches)
            self._sort(branch.streams)
            branch.in_order = True
        return branch

    def _sort(self, names: list[str]) -> None:
        self._keys |= {name: reading_order(name) for name in names if name not in self._keys}
        names.sort(key=self._keys.__getitem__)


def prefixes(name: str) -> Iterable[str]:
    """The branches that a name lies under, from the top down and without the root."""
    end = 0
    while end := name.find("/", end) + 1:
        yield name[:end]


def containing(names: list[str], search: str) -> list[str]:
    for word in set(search.lower().split()):
        names = [name for name in names if word in name.lower()]
    return names


def reading_order(name: str) -> str:
    """A key that puts pump-2 before pump-10."""
    return _NUMBER.sub(lambda number: number[0].zfill(12), name.casefold())
