"""Units of measurement, where cells and headings carry them."""

import re
from collections.abc import Iterable
from functools import lru_cache

from .errors import quoted
from .numbers import marks_that_fit

_PREFIXES = {"": 1.0, "n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1}
_PREFIXES |= {"h": 100.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIXES |= {"Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40}
_SCALABLE = "V|A|W|Wh|Ah|VAh?|VArh?|varh?|Hz|Pa|bar|J|N|Nm|S|Ω|[oO]hms?|m|g|[lL]|s|B|b|bit|bps|mol"
_SECONDS = {"sec": 1, "min": 60, "mins": 60, "h": 3600, "hr": 3600, "hour": 3600, "hours": 3600}
_SECONDS |= {"d": 86_400, "day": 86_400, "days": 86_400}
_OTHERS = (
    r"[°º] ?[CFK]?|deg(?:rees?)?[ _]?[CFKT]?|celsius|fahrenheit|℃|℉|% ?(?:RH)?|RH|‰|[CFK]|pH"
    r"|pp[mbt]|psi[ag]?|atm|(?:in|mm)Hg|rpm|lx|lux|dB[amuv]?|dB\([AC]\)|NTU|FNU|PSU|mph|kph|kn|kts?"
    r"|knots|ft|in|mi|nmi|gal|lbs?|t|cf[ms]|[gl]pm|rad|volts?|amps?|watts?|kwh?|hpa|req|ops|[$€£¥]"
)
_SCALED = rf"({'|'.join(_PREFIXES)})({_SCALABLE})"
_ONE = rf"(?:{_SCALED}|{'|'.join(_SECONDS)}|(?i:{_OTHERS}))(?:\^?-?[123²³])?"
_UNIT = re.compile(rf"(?:{_ONE}|1(?=/))(?:[/·*]{_ONE}){{0,3}}")
_QUANTITY = re.compile(r"([-+\u2212]?[.,]?\d(?:[\d.,'\s]*\d)?(?:[eE][-+]?\d+)?)(\s*)([^\d\s.,].*)")
_PRICE = re.compile(r"([-+]?)([$€£¥])\s*(.*\d)")
_BRACKETED = re.compile(r"(.+?)\s*[(\[{]\s*([^\[\]{}]{1,20}?)\s*[)\]}]")
# Loggers add their own details: "Temp, °F (LGR S/N: 2091)".
_AFTER_COMMA = re.compile(r"(.+?), ?([^,()]{1,12}?)(?: ?\(.*\))?")
_TRAILING = re.compile(r"(.+?)(?: in | / | |_)(\S{1,12})")
_NARROW = str.maketrans({"\uff08": "(", "\uff09": ")", "\uff3b": "[", "\uff3d": "]"})
_LONGEST = 200  # characters; nothing longer is a number with a unit


@lru_cache(1024)
def is_unit(text: str) -> bool:
    return len(text) <= 20 and bool(_UNIT.fullmatch(text))


def split_cell(cell: str) -> tuple[str, str] | None:
    """The number and the unit of "21.5 °C". An unknown unit has to be one word, after a space."""
    if len(cell := cell.strip()) > _LONGEST:
        return None
    if parts := _QUANTITY.fullmatch(cell):
        number, gap, unit = parts.groups()
        if not (is_unit(unit) or (gap and unit.replace("/", "").isalpha())):
            return None
    elif parts := _PRICE.fullmatch(cell):
        number, unit = parts[1] + parts[3], parts[2]
    else:
        return None
    return (number, unit) if marks_that_fit(number) else None


def split_title(title: str) -> tuple[str, str]:
    """The name and the unit, which may be empty, of "Flow (l/s)", "Flow, l/s" or "flow_kW"."""
    for form in (_AFTER_COMMA, _BRACKETED, _TRAILING) if len(title) <= _LONGEST else ():
        if (parts := form.fullmatch(title.translate(_NARROW))) and is_unit(unit := parts[2]):
            # "Phase A" and "temp_min" have none.
            wordlike = unit.isalnum() and (len(unit) < 3 or unit.islower()) and unit[0] != "k"
            if form is not _TRAILING or not wordlike:
                return parts[1], unit
    return title, ""


@lru_cache(1024)
def factor(unit: str, to: str) -> float | None:
    """What turns one into the other, if they differ only in size, as W and kW do."""
    (size, base), (other_size, other_base) = _sized(unit), _sized(to)
    return size / other_size if base == other_base else None


def _sized(unit: str) -> tuple[float, str]:
    first, slash, rest = unit.replace(" ", "").partition("/")
    if first in _SECONDS:
        return _SECONDS[first], "s" + slash + rest
    if scaled := re.fullmatch(_SCALED, first):
        return _PREFIXES[scaled[1]], scaled[2] + slash + rest
    return 1.0, first + slash + rest


class Units(dict[str, dict[str, str]]):
    """The unit of each channel that has one, by stream and then by channel."""

    def keep(self, stream: str, channel: str, unit: str) -> str:
        """Returns the channel's unit, which is the first that it was given."""
        return self.setdefault(stream, {}).setdefault(channel, unit)

    def described(self, streams: Iterable[str], channels: Iterable[str]) -> dict[str, str]:
        """For each channel, the first few units that it has in these streams."""
        kept = [self[stream] for stream in streams if stream in self]
        found = {c: dict.fromkeys(filter(None, (units.get(c) for units in kept))) for c in channels}
        return {c: ", ".join(quoted(u)[1:-1] for u in list(found[c])[:4]) for c in found}

    def scale(self, stream: str, channel: str, unit: str) -> float:
        """What brings a reading to its channel's unit. Raises ValueError if nothing does."""
        kept = self.keep(stream, channel, unit)
        if (scale := factor(unit, kept)) is None:
            raise ValueError(
                f"{quoted(channel)} was in {quoted(kept)} and is now in {quoted(unit)}"
            )
        return scale
