"""The rows of the tree of streams that a page shows, for the daemon and for a report."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from .picture import Json
from .tree import ROOT, Branch, Tree, prefixes

PAGE_ROWS = 50
# At first, branches with trouble in them are opened for as long as the rows stay this few.
FIRST_ROWS = 24
STANDINGS = ("critical", "warning", "acknowledged")  # of a stream in trouble, worst first


class Outline:
    """`standings` has one of STANDINGS for each stream that is in trouble."""

    def __init__(self, tree: Tree, standings: Mapping[str, str]) -> None:
        self._tree = tree
        self._troubles: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for name, standing in standings.items():
            for prefix in prefixes(name):
                self._troubles[prefix][standing] += 1

    def page(self, branch: Branch, offset: int = 0, rows: int = PAGE_ROWS) -> Json:
        """Some of a branch's rows: the branches in it, and then the names of its streams."""
        offset = min(offset, max(len(branch) - 1, 0) // rows * rows)
        branches = [
            {"prefix": one, "size": self._tree.size(one), "troubles": self._troubles.get(one, {})}
            for one in branch.branches[offset : offset + rows]
        ]
        first = max(offset - len(branch.branches), 0)
        streams = branch.streams[first : first + rows - len(branches)]
        return {"offset": offset, "rows": len(branch), "branches": branches, "streams": streams}

    def first_opened(self) -> list[str]:
        """The root, any branch that is alone in its own, and the way down to the worst trouble."""
        opened, rows, prefix = [], 0, ROOT
        while True:
            opened.append(prefix)
            branch = self._tree.branch(prefix)
            rows += min(len(branch), PAGE_ROWS)
            if len(branch) != 1 or not branch.branches or rows >= FIRST_ROWS:
                break
            prefix = branch.branches[0]
        waiting = branch.branches[:PAGE_ROWS]
        while waiting:
            waiting.remove(prefix := max(waiting, key=self._gravity))
            wanted = any(self._gravity(prefix)) or self._tree.size(ROOT) <= FIRST_ROWS
            if wanted and rows + len(branch := self._tree.branch(prefix)) <= FIRST_ROWS:
                opened.append(prefix)
                rows, waiting = rows + len(branch), waiting + branch.branches
        return opened

    def _gravity(self, prefix: str) -> list[int]:
        troubles = self._troubles.get(prefix, {})
        return [troubles.get(standing, 0) for standing in STANDINGS]


def worst_standings(episodes: list[Json]) -> dict[str, str]:
    """For each stream that has any of these episodes."""
    standings = [
        (one["stream"], "acknowledged" if one.get("acknowledged") else one["severity"])
        for one in episodes
    ]
    return dict(sorted(standings, key=lambda pair: -STANDINGS.index(pair[1])))
