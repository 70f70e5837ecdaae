"""What the plots have in common. Only `save` imports matplotlib, which is optional."""

import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..text import counted, inert
from .data import Data
from .outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ENDINGS = (".png", ".svg", ".pdf")
DATA, FITTED, FLAGGED, FAINT = "#4a5568", "#0b6fb8", "#d9480f", "#b8c0cc"
MOST_PANELS = 8  # More columns than this cannot be read on one page.
WIDTH, PANEL_HEIGHT = 11.0, 1.5  # inches
LONGEST_LABEL = 24  # characters
REACH = 3.0  # How far beyond the bulk of a column a value is drawn, in spans of that bulk.
LARGEST = 1e300  # Axes overflow beyond this.
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A column named "$x$" is text.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "date.converter": "concise",
    "font.size": 9,
    "legend.frameon": False,
}


def check_destination(path: Path, source: Path) -> None:
    """Finds a bad --plot before the fit, and not after it."""
    if path.suffix.lower() not in ENDINGS:
        raise ValueError(f"--plot {path}: the name must end in one of {', '.join(ENDINGS)}")
    if not path.parent.is_dir():
        raise ValueError(f"--plot {path}: there is no folder {path.parent}")
    if path.exists() and source.exists() and path.samefile(source):
        raise ValueError(f"--plot {path}: it is also the input, and would be overwritten")


def save(path: Path, data: Data, outcome: Outcome) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(WIDTH, 6), layout="constrained")
        title = inert(f"{data.name}: {outcome.summary[0]}")
        figure.suptitle(textwrap.fill(title, 130), fontsize=11)
        values = _tamed(data.values)
        if far := int((np.abs(values - data.values) > 0).sum()):
            remark = f"Not to scale: {counted(far, 'far-off value')}, drawn nearer."
            figure.supxlabel(remark, fontsize=9)
        try:
            outcome.draw(replace(data, values=values), figure)
            figure.savefig(path, dpi=130)
        except OSError as error:
            raise ValueError(f"--plot {path}: {error.strerror}") from None
        except (ValueError, OverflowError) as error:
            raise ValueError(f"--plot {path}: the data cannot be drawn: {error}") from None


def _tamed(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The values, with the few that would flatten all the others pulled in."""
    tamed = values.clip(-LARGEST, LARGEST)
    for column in tamed.T:
        ordered = np.sort(column[~np.isnan(column)])
        trim = 1 + len(ordered) // 200
        if len(ordered) > 10 and (span := ordered[-1 - trim] - ordered[trim]) > 0:
            column.clip(ordered[trim] - REACH * span, ordered[-1 - trim] + REACH * span, out=column)
    return tamed


def label(name: str) -> str:
    name = inert(name)
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"


def side_by_side(figure: Any, widths: Sequence[float]) -> Any:
    return figure.subfigures(1, len(widths), width_ratios=widths)


def timeline(
    figure: Any, data: Data, heights: Sequence[float]
) -> tuple[list["Axes"], NDArray[Any]]:
    """Panels one above another, and each row's place along them: its time if times are in order."""
    grid = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    axes, rows = list(grid[:, 0]), np.arange(len(data.t))
    timed = (np.diff(data.t) >= 0).all() and data.t[0] < data.t[-1] and (data.t != rows).any()
    if timed and data.is_dated:
        axes[-1].set_xlabel("time (UTC)")
        return axes, (data.t * 1000).astype("datetime64[ms]")
    axes[-1].set_xlabel("time" if timed else "row")
    return axes, data.t if timed else rows


def dots(axes: "Axes", x: Any, y: Any, colour: Any = DATA, **more: Any) -> None:
    """Points that shrink as they grow many, and do not swell a vector file."""
    style = {"s": float(np.clip(8000 / max(1, len(x)), 2, 16)), "linewidths": 0} | more
    axes.scatter(x, y, color=colour, rasterized=len(x) > 2000, **style)


def chances(axes: "Axes", x: Any, probability: Any, name: str, colour: str = FITTED) -> None:
    shown = probability > 0.001 * np.nanmax(probability)
    axes.vlines(x[shown], 0, probability[shown], color=colour, linewidth=1.5)
    axes.set_ylabel(name)


def legend(axes: "Axes") -> None:
    """Above the panel, where it hides no data."""
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, borderaxespad=0.2)


def colours(labels: NDArray[np.integer]) -> NDArray[np.float64]:
    """A colour for each class, and grey for -1."""
    from matplotlib import colormaps
    from matplotlib.colors import to_rgba

    pairs = colormaps["tab20"](np.arange(20))
    palette = np.delete(np.concatenate([pairs[::2], pairs[1::2]]), [7, 17], axis=0)  # less greys
    return np.where(labels[:, None] < 0, to_rgba(FAINT), palette[labels % len(palette)])
