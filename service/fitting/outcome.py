"""A fit's answer in each of its forms, and the wording that the methods share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..text import aligned
from .data import Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...offline_models.diagnostics import Diagnostics

MOST_LISTED = 12  # A summary names this many items; the JSON has them all.


@dataclass(frozen=True)
class Outcome:
    """`record` is for programs. `summary` is for people, and its first line is the answer."""

    record: dict[str, Any]
    summary: list[str]
    draw: Callable[[Data, "Figure"], None]
    warnings: list[str] = field(default_factory=list)

    def diagnosed(self, diagnostics: "Diagnostics") -> "Outcome":
        """The same, with how far its sampler can be trusted."""
        summary, warnings = list(self.summary), list(self.warnings)
        if diagnostics.sweeps:
            verdict = "Converged" if diagnostics.converged else "NOT converged"
            summary.append(
                f"{verdict} after {diagnostics.sweeps:,} sweeps: R-hat {diagnostics.r_hat:.2f}, "
                f"effective sample size {diagnostics.ess:,.0f}."
            )
        if not diagnostics.converged:
            warnings.append("the sampler has not converged, so this is rough; try more --sweeps")
        record = self.record | {"diagnostics": asdict(diagnostics)}
        return replace(self, record=record, summary=summary, warnings=warnings)


def some(items: Sequence[object], most: int = MOST_LISTED) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def stretches(numbers: Sequence[int], name: Callable[[int], str] = str) -> list[str]:
    """Rising numbers, with three or more in a row written as "first to last"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    words = []
    for run in runs:
        words += [f"{name(run[0])} to {name(run[-1])}"] if len(run) > 2 else map(name, run)
    return words


def figure_for(value: float, precision: float = 0.0) -> str:
    """The value to three digits, or more to show differences of a tenth of `precision`."""
    extra = math.log10(abs(value)) - math.log10(precision) if value and precision > 0 else 0
    digits = min(15, max(3, math.ceil(extra) + 2))
    return f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e12 else f"{value:,.{digits}g}"


def table(rows: Sequence[Sequence[object]]) -> list[str]:
    """Indented lines with their cells aligned."""
    return [f"  {line}" for line in aligned(rows)]
