"""Topics from users' text."""

from collections.abc import Iterable
from itertools import combinations, product, zip_longest
from urllib.parse import quote

_MOST_LEVELS = 100  # mosquitto hangs up on a topic of over 200
_LONGEST = 1000
_LEVELS_VARIED = 6  # each doubles the number of filters that could match a topic


def check_filter(text: str) -> None:
    """Raises ValueError unless the text can be subscribed to."""
    *branches, leaf = text.split("/")
    literal = [level for level in branches if level != "+"] + [leaf] * (leaf not in ("+", "#"))
    if not _is_topic(text) or any("+" in level or "#" in level for level in literal):
        raise ValueError(
            f"{text!a} is not a topic filter: + stands for one whole level, and a last # for any"
        )
    if text.startswith("$share/"):
        raise ValueError("a shared subscription would split each stream between its readers")


def check_prefix(text: str) -> None:
    """Raises ValueError unless alerts can be published under the text."""
    if not _is_topic(text) or text.startswith("$") or "+" in text or "#" in text:
        raise ValueError(f"{text!a} is not a topic to publish under, such as shiftwatch/alerts")


def alert_topic(prefix: str, stream: str) -> str:
    """Percent-encodes whatever a broker would take for a wildcard, or would hang up on."""
    special = "+#%" + "/" * (stream.count("/") >= _MOST_LEVELS)
    spelt = (quote(c, safe="") if c in special or not c.isprintable() else c for c in stream)
    return f"{prefix}/{''.join(spelt)}"


def without_overlap(filters: Iterable[str], *, widen: bool) -> list[str]:
    """Leaves out each filter that another covers. To `widen` is also to join those that cross."""
    kept = list(dict.fromkeys(filters))
    for pair in combinations(kept, 2):
        if (both := _joined(*pair)) and (widen or both in pair):
            return without_overlap([both if one in pair else one for one in kept], widen=widen)
    return kept


def filters_matching(topic: str) -> set[str]:
    """Every one, except those with a + beyond the first few levels."""
    levels = topic.split("/")
    choices = [{level, "+"} if k < _LEVELS_VARIED else {level} for k, level in enumerate(levels)]
    endings = [[*choices[:depth], {"#"}] for depth in range(len(levels) + 1)]
    return {"/".join(chosen) for shape in (choices, *endings) for chosen in product(*shape)}


def _joined(one: str, other: str) -> str | None:
    """The narrowest filter that covers both, if any topic matches both."""
    if one.startswith("$") != other.startswith("$"):  # no wildcard stands for such a first level
        return None
    levels = []
    for pair in zip_longest(one.split("/"), other.split("/")):
        if "#" in pair:
            return "/".join([*levels, "#"])
        if None in pair or (pair[0] != pair[1] and "+" not in pair):
            return None
        levels.append("+" if "+" in pair else pair[0])
    return "/".join(levels)


def _is_topic(text: str) -> bool:
    return 0 < len(text) <= _LONGEST and text.isprintable() and text.count("/") < _MOST_LEVELS
