"""Options that take a length of time."""

import math
from collections.abc import Callable

import typer

from ..durations import seconds_in, spell


def duration(least: float = -math.inf, most: float = math.inf) -> Callable[[str], float]:
    """A parser that gives seconds, for a number of them or for text such as 15m."""

    def parse(text: str) -> float:
        try:
            seconds = math.inf if text == "inf" else seconds_in(text)
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None
        if seconds < least:
            raise typer.BadParameter(f"it is at least {spell(least)}")
        if seconds > most:
            raise typer.BadParameter(f"it is at most {spell(most)}")
        return seconds

    return parse
