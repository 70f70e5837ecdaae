"""The subject and body of a message."""

import re
from collections.abc import Collection, Sequence
from datetime import datetime, tzinfo
from itertools import takewhile
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ....stream.alerts import SEVERITIES, Alert, Severity
from ...text import CALENDAR, counted, inert, readable_time
from ..links import PageAddress
from .outbox import Notice

_MOST_LINES = 25  # of a message about many streams; the page has the rest
_FAULTS = {
    "spike": "spiked",
    "step": "changed level",
    "zero": "dropped to zero",
    "drift": "drifted",
    "noisier": "became noisier",
    "steadier": "became steadier",
    "rate": "changed rate",
    "relation": "fell out of step",
    "stuck": "got stuck",
    "flat": "went flat",
    "cycle": "stopped cycling",
    "switching": "stopped switching",
    "missing": "sent missing values",
    "schedule": "went off schedule",
    "limit": "passed a limit",
    "absent": "never appeared",
}
# What became of one stream and of several, when an episode did not end by itself.
_ENDINGS = {
    "expected": ("was acknowledged as expected", "were acknowledged as expected"),
    "reset": ("was reset", "were reset"),
    "forget": ("was forgotten", "were forgotten"),
    "expiry": ("was forgotten as idle", "were forgotten as idle"),
    "reload": ("has new settings", "have new settings"),
    "learn": ("is being taught from a recording", "are being taught from a recording"),
    "damage": ("learns afresh", "learn afresh"),
    "arrival": ("has begun to send", "have begun to send"),
}
_KINDS = {
    "change": "changed",
    "outlier": "had an odd reading",
    "source": "gained a source",
    "silence": "went silent",
}
# Apprise escapes markup in a body. These would still be acted on: an encoded word in a mail's
# subject, a Markdown link in a title, and a chat mention. A space of no width disarms each.
_ACTIVE = re.compile(r"=(?=\?)|\](?=\()|(?<!\w)@|@(?=everyone|here)")


class Message(NamedTuple):
    subject: str
    body: str
    tone: Severity | Literal["ended"]


def zone_named(name: str | None) -> tzinfo | None:
    """None stands for the machine's zone."""
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"--timezone takes a name like Europe/Oslo, not {name!a}") from None


def compose(
    notices: Sequence[Notice], address: PageAddress, zone: tzinfo | None, room: int
) -> Message:
    """For notices that are all ends, or none. A list is cut to fit `room` characters."""
    newest = {(one.episode.stream, one.episode.id): one for one in notices}.values()
    notices = sorted(newest, key=_gravity, reverse=True)
    worst, streams = notices[0].episode, {one.episode.stream for one in notices}
    ended = notices[0].event == "ended"
    heading = worst.severity.capitalize()
    if ended:
        heading = f"{heading}, now over" if any(one.episode.brief for one in notices) else "Over"
    subject = _plain(f"{heading}: {_who(streams)} {_what(notices, len(streams) > 1)}")
    link = address.link(worst.stream, worst.lead.id) if len(streams) == 1 else address.link()
    footer = f"\n\n{link}" if link else ""
    if len(notices) == 1:
        lines = _details(notices[0], zone)
    else:
        lines = _listing(notices, zone, room - len(subject) - len(footer))
    return Message(subject, "\n".join(lines) + footer, "ended" if ended else worst.severity)


def _gravity(notice: Notice) -> tuple[int, float]:
    return SEVERITIES.index(notice.episode.severity), notice.episode.lead.score


def _who(streams: Collection[str]) -> str:
    if len(streams) == 1:
        return next(iter(streams))
    depths = zip(*(name.split("/")[:-1] for name in streams), strict=False)
    branch = "/".join(parts[0] for parts in takewhile(lambda parts: len(set(parts)) == 1, depths))
    return counted(len(streams), "stream") + (f" under {branch}/" if branch else "")


def _what(notices: Sequence[Notice], many: bool) -> str:
    said = {_happening(notice, many) for notice in notices}
    if len(said) == 1:
        return said.pop()
    if notices[0].event == "ended":
        return f"{'are' if many else 'is'} no longer in trouble"
    return f"{'are' if many else 'is'} in trouble"


def _happening(notice: Notice, many: bool) -> str:
    lead, end = notice.episode.lead, notice.episode.end
    if end is None:
        return _FAULTS.get(str(lead.evidence.get("fault")), _KINDS[lead.kind])
    if ending := _ENDINGS.get(str(end.evidence.get("ended_by"))):
        return ending[many]
    if end.status == "retracted":
        return "had false alarms" if many else "had a false alarm"
    if end.status == "resolved" and lead.kind == "silence":
        return f"{'are' if many else 'is'} sending again"
    if end.recovery:
        return f"{'are' if many else 'is'} back to normal"
    return "settled in a new state"


def _details(notice: Notice, zone: tzinfo | None) -> list[str]:
    episode, lead = notice.episode, notice.episode.lead
    zone = _zone_of(lead, zone)
    lines = [_plain((episode.end or lead).message), "", f"Stream: {_plain(episode.stream)}"]
    if episode.end and not episode.brief:
        lines.append(f"Trouble: {_plain(lead.message)}")
    lines.append(f"Severity: {episode.severity}")
    # An end that is heard alone knows the start only if it is a record of the first incident.
    if not episode.brief or lead.id == episode.id:
        lines.append(f"Began: {_local(episode.began, zone)}")
    if notice.event == "worsened":
        lines.append(f"Worsened: {_local(lead.detected_t, zone)}")
    if episode.end:
        lines.append(f"Ended: {_local(episode.end.detected_t, zone)}")
    return lines


def _listing(notices: Sequence[Notice], zone: tzinfo | None, room: int) -> list[str]:
    lines: list[str] = []
    room -= len(_rest(len(notices))) + 2  # a line break may become two characters
    for episode in (notice.episode for notice in notices[:_MOST_LINES]):
        said = (episode.end or episode.lead).message
        said = said if episode.stream in said else f"{episode.stream}: {said}"
        t = episode.end.detected_t if episode.end else episode.began
        when = _local(t, _zone_of(episode.lead, zone))
        line = f"{_plain(said)} ({episode.severity}, {when})"
        room -= len(line) + 2
        if room < 0 and lines:
            break
        lines.append(line)
    return lines + [_rest(len(notices) - len(lines))] * (len(lines) < len(notices))


def _rest(count: int) -> str:
    return f"And {count:,} more."


def _zone_of(alert: Alert, otherwise: tzinfo | None) -> tzinfo | None:
    """The stream's own zone, if it has one that this machine knows."""
    try:
        return zone_named(alert.timezone) or otherwise
    except ValueError:
        return otherwise


def _local(t: float, zone: tzinfo | None) -> str:
    if not CALENDAR[0] <= t < CALENDAR[1]:
        return readable_time(t)
    return f"{datetime.fromtimestamp(t, zone).astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"


def _plain(text: str) -> str:
    return _ACTIVE.sub("\\g<0>\N{ZERO WIDTH SPACE}", inert(text))
