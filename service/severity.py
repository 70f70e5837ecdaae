"""Choosing and ordering alert records by how much they matter."""

from ..stream.alerts import SEVERITIES, Alert, Severity

Gravity = tuple[bool, int, float]


def concerns(alert: Alert, least: Severity) -> bool:
    """Whether a record is for someone who asked for that severity or worse.

    No revision lowers a severity, so whoever was told of an incident hears the rest of it. The
    end of an episode may be a mild record, and goes to all who were told of the episode.
    """
    return SEVERITIES.index(severity_reached(alert)) >= SEVERITIES.index(least)


def episode_of(alert: Alert) -> str:
    """Each incident of the first release is an episode of its own."""
    return alert.episode or alert.id


def ends_its_episode(alert: Alert) -> bool:
    alone = not alert.episode or (alert.episode == alert.id and alert.severity == "info")
    settled = alert.status in ("retracted", "resolved")
    return alert.ends_episode or alert.recovery or (alone and settled)


def severity_reached(alert: Alert) -> Severity:
    """The record that ends an episode may be mild, but says how bad that was."""
    worst = alert.evidence.get("episode_severity") if alert.ends_episode else None
    return worst if worst in SEVERITIES and not alert.reaches(worst) else alert.severity


def past_limits(channels: tuple[str, ...], alert: Alert) -> tuple[str, ...]:
    """An episode's channels that are past a limit, from those that were before this record."""
    if alert.method != "limit":
        return channels
    others = tuple(name for name in channels if name not in alert.channels)
    return others + alert.channels if "limit" in alert.evidence else others


def may_lead(alert: Alert, past_limit: tuple[str, ...]) -> bool:
    """While a limit is passed, that describes the episode, whatever else the models find."""
    return not past_limit or alert.method == "limit"


def gravity(alert: Alert) -> Gravity:
    """Larger for a worse incident, given its last record. A retracted one is below any other."""
    return alert.status != "retracted", SEVERITIES.index(alert.severity), alert.score
