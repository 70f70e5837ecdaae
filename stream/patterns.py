"""Choosing streams by a glob. A name such as "heat[1]" also stands for itself."""

import re
from collections.abc import Iterable
from fnmatch import translate
from functools import lru_cache


def matches(name: str, pattern: str) -> bool:
    return compiled(pattern).match(name) is not None


def matching(names: Iterable[str], pattern: str) -> list[str]:
    return list(filter(compiled(pattern).match, names))


@lru_cache(1 << 14)
def compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"{translate(pattern)}|{re.escape(pattern)}\Z")
