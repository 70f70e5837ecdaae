"""Choosing and ordering alert records by how much they matter."""

from ..stream.alerts import SEVERITIES, Alert, Severity

Gravity = tuple[bool, int, float]


def concerns(alert: Alert, least: Severity) -> bool:
    """Whether a record is for someone who asked for that severity or worse.

    No revision lowers a severity, so whoever was told of an incident hears the rest of it. The
    end of an episode may be a mild record, and goes to all who were told of the episode.
    """
    worst = alert.evidence.get("episode_severity") if alert.ends_episode else None
    return alert.reaches(least) or worst in SEVERITIES[SEVERITIES.index(least) :]


def gravity(alert: Alert) -> Gravity:
    """Larger for a worse incident, given its last record. A retracted one is below any other."""
    return alert.status != "retracted", SEVERITIES.index(alert.severity), alert.score
