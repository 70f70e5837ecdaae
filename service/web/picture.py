"""What the page draws of one stream, in the same form for the daemon and for a report."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...online_models.compiled import Floats
from ...stream.alerts import Alert
from ..engine.incidents.wording import duration
from ..engine.views import Averages, Glance, Legend, StreamSummary, Trace

Json = dict[str, Any]

# Spreads either side of the prediction: an ordinary reading then hardly ever leaves the band.
BAND = 3.0
# Channels are said to change together from this chance on, and so many pairs are enough to read.
LEAST_CHANCE, MOST_LINKS = 0.5, 12
OUTLIER = -1
SPARK_POINTS, SPARK_HEIGHT = 48, 99


class Points(NamedTuple):
    """Each point stands for `rows` observations from `index` on, and keeps their extremes.

    The last four have a column for each channel. `evidence` is 1 at the alarm's threshold.
    """

    index: Floats  # pyright: ignore[reportIncompatibleMethodOverride]
    rows: Floats
    t: Floats
    assignment: Floats
    outlier: Floats
    evidence: Floats
    least: Floats
    most: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, trace: Trace) -> "Points":
        """A point for every observation."""
        count = len(trace.t)
        with np.errstate(all="ignore"):
            low, high = (trace.expected + side * BAND * trace.spread for side in (-1, 1))
        return cls(
            index=np.arange(trace.start, trace.start + count, dtype=np.float64),
            rows=np.ones(count),
            t=trace.t,
            assignment=np.where(trace.assignment >= 0, trace.assignment, np.nan),
            outlier=(trace.assignment == OUTLIER).astype(np.float64),
            evidence=trace.statistic / trace.threshold,
            least=trace.values,
            most=trace.values,
            low=low,
            high=high,
        )


def picture(
    summary: StreamSummary, points: Points, legend: Legend, together: Floats | None
) -> Json:
    """Ready for JSON, in which whatever is not finite becomes null."""
    columns, channels = points._asdict(), list(legend.scales)
    if (points.rows == 1).all():
        del columns["most"]
    return {
        "channels": channels,
        "events": not summary.channels,
        "scales": list(legend.scales.values()),
        "interleaved": legend.interleaved,
        "links": [] if together is None else _links(channels, together),
        **{name: column.T.tolist() for name, column in columns.items()},
    }


def listing(summary: StreamSummary) -> Json:
    """A stream's line in the list."""
    fields = ("name", "state", "observations", "incidents", "last_t")
    return {name: getattr(summary, name) for name in fields}


def past(averages: Averages) -> Json:
    """What goes before a live picture. Averages that are no longer known are left off."""
    known = np.flatnonzero(np.isfinite(averages.means).any(axis=1))
    first = known[0] if len(known) else len(averages.t)
    columns = {name: getattr(averages, name) for name in ("index", "rows", "t", "means")}
    return {name: column[first:].T.tolist() for name, column in columns.items()}


def reading(glance: Glance) -> Json:
    """A channel's present value, beside a sparkline of how it got there."""
    told = {"channel": glance.channel, "value": glance.value, "unit": glance.unit}
    fractions = glance.readings - glance.readings.round()
    return told | {"spark": sparkline(glance.readings), "whole": not np.nan_to_num(fractions).any()}


def sparkline(values: Floats) -> list[int | None]:
    """Heights of means, on the scale of the readings themselves, so that mere noise looks flat."""
    known = np.isfinite(values)
    if not known.any():
        return []
    values = values / 4  # so that no difference overflows
    least, most = values[known].min(), values[known].max()
    shares = (values - least) / (most - least) if most > least else np.full(len(values), 0.5)
    points = min(SPARK_POINTS, len(values))
    starts = np.arange(points) * len(values) // points
    totals = np.add.reduceat(np.where(known, shares, 0.0), starts).tolist()
    counts = np.add.reduceat(known, starts, dtype=np.int64).tolist()
    pairs = zip(totals, counts, strict=True)
    return [round(SPARK_HEIGHT * total / count) if count else None for total, count in pairs]


def incident(alert: Alert) -> Json:
    fields = ("id", "stream", "channels", "kind", "status", "message", "index", "t", "interval")
    told = {name: getattr(alert, name) for name in (*fields, "severity", "score", "episode")}
    told |= {"recovery": alert.recovery, "ends_episode": alert.ends_episode}
    if alert.kind == "outlier" and alert.after:
        told["reading"] = alert.after.get("level")
    if alert.status == "resolved" and (pause := alert.evidence.get("pause")):
        told["lasted"] = duration(pause)
    return told


def incidents(alerts: Iterable[Alert]) -> list[Json]:
    """The last word on each incident in a log, with the one that began last at the top."""
    latest = {(alert.stream, alert.id): alert for alert in alerts}
    return [incident(alert) for alert in reversed(latest.values())]


def _links(channels: Sequence[str], together: Floats) -> list[Json]:
    """The likeliest pairs, each in the direction in which it is the stronger."""
    stronger = (together > together.T) | np.tril(together == together.T, -1)
    pairs = np.argwhere(stronger & (together >= LEAST_CHANCE))
    likeliest = np.argsort(-together[*pairs.T], kind="stable")[:MOST_LINKS]
    return [
        {"when": channels[when], "also": channels[also], "chance": float(together[also, when])}
        for also, when in pairs[likeliest].tolist()
    ]
