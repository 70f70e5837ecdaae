"""Squares what this engine finds in a journal with what the first release told of the same rows.

The two name an incident differently, so they are paired by their channels and rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from ....online_models.alarms import LATEST_LOOK, SOONEST_LOOK
from ....stream.alerts import Alert
from ..flow import signals
from ..incidents import records
from ..refits.search import LEEWAY
from ..state.stream import Stream
from ..state.troubles import Incident
from .incidents import await_verdict, closing


@dataclass(slots=True)
class _Account:
    """What one release has to say of one incident."""

    id: str
    records: list[Alert]
    source: int | None
    channels: set[str]
    first: int  # the rows that it is about
    last: int


def reconcile(stream: Stream, told: list[Alert], found: list[Alert]) -> list[Alert]:
    """Returns what is still to be told, and has the stream go on under the ids that are known."""
    _forget_told_gap(stream, told)
    keys = {(alert.id, alert.revision) for alert in told}
    olds = _accounts([alert for alert in told if not _is_about_stream(alert)])
    news = _accounts([alert for alert in found if not _is_about_stream(alert)])
    for member, incident in _incidents(stream):
        if incident.id not in news and incident in member.troubles.open:
            news[incident.id] = _untold(member, incident)
    pairs = _pairs(olds, news)
    names = {new: old.id for new, old in pairs.items()}
    latest = {old.id: old.records[-1] for old in olds.values()}
    echoes = {
        new.id
        for new in news.values()
        if new.id not in pairs and any(_echoes(old, new) for old in pairs.values())
    }

    alerts: list[Alert] = []
    for alert in found:
        alert = replace(alert, episode=names.get(alert.episode, alert.episode))
        if alert.id in pairs:
            known = latest[names[alert.id]]
            verdict = pairs[alert.id].records[-1].status == "provisional" != alert.status
            awaited = alert.ends_episode and any(a.episode == alert.episode for a in alerts)
            if verdict or awaited:
                latest[known.id] = _continued(known, alert)
                alerts.append(latest[known.id])
        elif alert.id in echoes:
            score = records.score("info", alert.status, 1.0)
            alerts.append(replace(alert, severity="info", score=score))
        elif (alert.id, alert.revision) not in keys:
            alerts.append(alert)

    _rename(stream, names, latest, echoes)
    still_open = {incident.id for member in _members(stream) for incident in member.troubles.open}
    for known in latest.values():
        if known.id not in still_open:
            alerts += _take_up(stream, known, paired=known.id in names.values())
    for member in _members(stream):
        signals.plan(member)
    return alerts


def _is_about_stream(alert: Alert) -> bool:
    """Both releases give a silence or a new source the same id."""
    return alert.method == "cadence" or alert.kind == "source"


def _forget_told_gap(stream: Stream, told: list[Alert]) -> None:
    """This engine waits for one more row before it tells of a gap, where the first did not."""
    silence = stream.troubles.silence
    if silence and silence.ended_t is not None:
        identity = stream.incident_id("silence", silence.count)
        if any(alert.id == identity for alert in told):
            stream.troubles.silence, stream.state.feeds[0].unproven = None, False


def _accounts(alerts: list[Alert]) -> dict[str, _Account]:
    accounts: dict[str, _Account] = {}
    for alert in alerts:
        blank = _Account(alert.id, [], alert.evidence.get("source"), set(), alert.index, 0)
        own = accounts.setdefault(alert.id, blank)
        own.records.append(alert)
        own.channels.update(alert.channels)
        own.first = min(own.first, alert.index)
        if not alert.ends_episode or len(own.records) == 1:  # an end may come much later
            own.last = alert.detected_index
    return accounts


def _untold(stream: Stream, incident: Incident) -> _Account:
    names = stream.channels
    channels = {names[lane] for lane in incident.lanes if lane < len(names)} or set(names)
    first, last = stream.public_row(incident.index), stream.public_row(incident.raised)
    return _Account(incident.id, [], stream.source, channels, first, last)


def _overlap(old: _Account, new: _Account) -> bool:
    shared = bool(old.channels & new.channels) or not old.channels
    near = new.first <= old.last + LEEWAY and old.first <= new.last + LEEWAY
    return old.source == new.source and shared and near


def _echoes(old: _Account, new: _Account) -> bool:
    """Whether a further incident is only about rows that the first release has ruled on."""
    return old.records[-1].status == "confirmed" and _overlap(old, new) and new.first <= old.last


def _pairs(olds: dict[str, _Account], news: dict[str, _Account]) -> dict[str, _Account]:
    """By the new id, nearest onsets first. What was retracted does not stand in for a warning."""

    def overruled(old: _Account, new: _Account) -> bool:
        standing = any(a.reaches("warning") and a.status != "retracted" for a in new.records[-1:])
        return standing and old.records[-1].status == "retracted"

    candidates = sorted(
        (old.id != new.id, abs(old.first - new.first), old.id, new.id)
        for old in olds.values()
        for new in news.values()
        if old.id == new.id or (_overlap(old, new) and not overruled(old, new))
    )
    pairs: dict[str, _Account] = {}
    free = dict(olds)
    for _, _, old, new in candidates:
        if old in free and new not in pairs:
            pairs[new] = free.pop(old)
    return pairs


def _continued(known: Alert, alert: Alert) -> Alert:
    alone = alert.episode == known.id and alert.severity == "info"
    alert = replace(alert, id=known.id, revision=known.revision + 1)
    if alone:
        return closing(alert)
    return replace(alert, severity="warning", score=records.score("warning", alert.status, 1.0))


def _members(stream: Stream) -> list[Stream]:
    return [stream, *stream.sources]


def _incidents(stream: Stream) -> Iterator[tuple[Stream, Incident]]:
    """Each that may yet have another record, once."""
    for member in _members(stream):
        troubles = member.troubles
        leads = [episode.lead for episode in troubles.episodes]
        drifts = [home.drift for e in troubles.episodes for home in e.homes.values() if home.drift]
        every = troubles.open + troubles.recent + troubles.lasting + leads + drifts
        yield from ((member, incident) for incident in {id(i): i for i in every}.values())


def _rename(
    stream: Stream, names: dict[str, str], latest: dict[str, Alert], echoes: set[str]
) -> None:
    for member in _members(stream):
        for episode in member.troubles.episodes:
            if episode.id in names:
                episode.id, episode.severity = names[episode.id], "warning"
    for member, incident in list(_incidents(stream)):
        incident.episode = names.get(incident.episode, incident.episode)
        if incident.id in echoes:
            incident.severity = "info"
        if incident.id not in names:
            continue
        known = latest[names[incident.id]]
        incident.id, incident.revision, incident.severity = known.id, known.revision, "warning"
        if incident in member.troubles.open:
            member.troubles.open.remove(incident)
            await_verdict(member, incident)


def _take_up(stream: Stream, known: Alert, *, paired: bool) -> list[Alert]:
    """For an incident that this engine does not hold open. It may still notice a recent one."""
    recent = stream.count - known.detected_index <= LATEST_LOOK
    if recent and not paired and not stream.interleaving and known.status != "retracted":
        incident = _as_incident(stream, known)
        if known.status == "provisional":
            await_verdict(stream, incident)
        elif known.kind == "change":
            stream.troubles.recent.append(incident)
        return []
    if known.status != "provisional":
        return []
    retraction = replace(
        known,
        seq=0,
        revision=known.revision + 1,
        status="retracted",
        detected_index=stream.count - 1,
        detected_t=float(stream.state.feeds[0].last_t),
        after=known.before,
        message=f"{stream.name} did nothing unusual after all.",
    )
    return [closing(retraction)]


def _as_incident(stream: Stream, known: Alert) -> Incident:
    before, after = ((side or {}).get("level", 0.0) for side in (known.before, known.after))
    return Incident(
        id=known.id,
        revision=known.revision,
        kind=known.kind,
        status=known.status,
        fault="spike" if known.kind == "outlier" else "step",
        severity="warning",
        lanes=[k for k, name in enumerate(stream.channels) if name in known.channels] or [0],
        index=known.index,
        t=known.t,
        raised=known.detected_index,
        before=known.before,
        after=known.after,
        method=known.method,
        moved=after - before,
        look=stream.count + SOONEST_LOOK,
    )
