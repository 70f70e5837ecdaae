"""The order in which a person reads a finished replay."""

from collections import defaultdict
from collections.abc import Iterable

from ...stream.alerts import Alert
from ..severity import episode_of, gravity


def worst_first(alerts: Iterable[Alert]) -> list[Alert]:
    """The records of one trouble stay together, in the order in which they were made."""
    alerts = list(alerts)
    last = {(alert.stream, alert.id): alert for alert in alerts}
    troubles: defaultdict[str, list[Alert]] = defaultdict(list)
    for alert in alerts:
        # An incident may join an episode only in a later revision.
        troubles[episode_of(last[alert.stream, alert.id])].append(alert)
    ranked = sorted(
        troubles.values(),
        key=lambda records: max(gravity(last[one.stream, one.id]) for one in records),
        reverse=True,
    )
    return [alert for records in ranked for alert in records]
