"""The changes that a user has asked not to be warned of, by a setting or by `expected`."""

from ....online_models.predictor import SD_PER_SIZE
from ....online_models.ranges import LEAP, NOISE, STUCK
from ..state.stream import Stream
from ..state.troubles import Episode, Fault, Incident, Likeness

# A move is like an expected one up to this many times its size. So many are kept for a lane.
ALIKE, REMEMBERED = 1.5, 16
# Noise swings over this many standard deviations.
SWING = 3.0


def allows(
    stream: Stream,
    incident: Incident,
    lane: int,
    gauge: int,
    fault: Fault,
    level: float,
    moved: float,
) -> bool:
    """For a gauge that has passed its limit, with a move that took the lane to `level`."""
    if gauge == NOISE:
        moved = SWING * SD_PER_SIZE * float(stream.state.lanes[lane].ranges.gauges[NOISE].value)
    likes = stream.troubles.expected.get(lane, ())
    # Until its verdict, any alarm may be the expected noise. A step that it confirms is not.
    may_be_noise = gauge == NOISE or (gauge < STUCK and incident.status == "provisional")
    noises = (like for like in likes if may_be_noise and "noisier" in like.faults)
    if any(abs(moved) <= ALIKE * abs(like.moved) for like in noises):
        return True
    if any(_is_like(like, gauge, fault, level, moved) for like in likes):
        return True
    return gauge < STUCK and _is_tolerated(stream, lane, gauge, level, moved)


def expect(stream: Stream, episode: Episode) -> None:
    expected = stream.troubles.expected
    for lane, home in episode.homes.items():
        way = home.away or episode.lead.moved * (episode.lead.lanes[0] == lane)
        moved = -home.furthest if way < 0 else home.furthest
        faults: list[Fault] = [*map(_sort, home.faults)]
        if "noisier" in faults:  # its swings passed for moves of the level too
            moved = SWING * SD_PER_SIZE * float(stream.state.lanes[lane].predictor.scale)
            faults = [fault for fault in faults if fault not in ("step", "drift")]
        like = Likeness(faults=faults, level=home.level, moved=moved)
        expected[lane] = [*expected.get(lane, ()), like][-REMEMBERED:]


def _sort(fault: Fault) -> Fault:
    return "step" if fault == "zero" else fault


def _is_like(like: Likeness, gauge: int, fault: Fault, level: float, moved: float) -> bool:
    if gauge != LEAP and _sort(fault) not in like.faults:
        return False
    if gauge >= STUCK:
        return True
    back = abs(level - like.level) < abs(like.moved) / 2
    # A drift is told in pieces, so it is measured from where the expected one began.
    moved = level - like.level if fault == "drift" else moved
    return back or (moved * like.moved > 0 and abs(moved) <= ALIKE * abs(like.moved))


def _is_tolerated(stream: Stream, lane: int, gauge: int, level: float, moved: float) -> bool:
    """Moves that were let be add up, so that a drift cannot pass in pieces."""
    own, tolerated = stream.channel(lane), stream.troubles.tolerated
    if gauge == NOISE:
        return moved < (own.tolerance or 0.0)
    if not own.tolerance and own.direction in (None, "both"):
        return False
    origin = tolerated.setdefault(lane, level - moved)
    total, way = level - origin, -moved if stream.events else moved  # shorter waits are a rise
    unwanted = own.direction == ("up" if way < 0 else "down")
    back = abs(total) < abs(moved) / 2
    if unwanted or back or max(abs(moved), abs(total) * (total * moved > 0)) < (own.tolerance or 0):
        return True
    del tolerated[lane]
    return False
