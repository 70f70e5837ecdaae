"""Learns how long a stream usually pauses, so that a longer pause can be called silence."""

import numpy as np

from ....online_models.compiled import Floats, Record, Records, layout, part

# A pause is silence once it is this many times the longest usual one, and so many seconds.
PATIENCE, LEAST_SILENCE = 4.0, 5.0
# Nothing is expected of a stream until it has sent this many observations.
LEARNING = 12
# A usual pause is half forgotten after about 1,400 others.
FADE = 0.9995
# Rows that came in one message suggest a pause as long as they span, up to this many seconds.
LONGEST_BUNDLE = 30.0
# A sender of bursts rests up to this many seconds. Longer rests are left to the calendar.
LONGEST_REST = 4 * 3600.0

PAUSES = layout(
    ("usual", "f8"),  # the longest but one at first, so that no one pause sets it
    ("longest", "f8"),
    ("typical", "f8"),
    ("count", "f8"),
    ("outages", "f8", 2),
    ("between", "f8", 2),  # the time spent sending after each
)


@part
def tolerated(pauses: Record) -> float:
    """Uneven pauses have more in store than the first few have shown."""
    uneven = np.minimum(np.maximum(pauses["usual"] / (pauses["typical"] + 1e-300), 1.0), PATIENCE)
    youth = 1.0 + (uneven - 1.0) * 2 * LEARNING / np.maximum(pauses["count"], LEARNING)
    return np.maximum(PATIENCE * youth * pauses["usual"], LEAST_SILENCE)


@part
def note(pauses: Record, pause: float, learning: bool) -> None:
    """An outage teaches nothing, unless three in a row show a stream that mostly rests."""
    if learning:
        pause, pauses.longest = min(pause, pauses.longest or pause), max(pause, pauses.longest)
    elif pause > PATIENCE * pauses.usual and pause > tolerated(pauses):
        rest = min(pause, pauses.outages[0], pauses.outages[1])
        # One that used to send steadily is more likely to be failing, so its bursts must be brief.
        steady = pauses.count * pauses.typical > PATIENCE * rest
        burst = max(pauses.between[0], pauses.between[1]) * (PATIENCE if steady else 1.0)
        mostly = burst < rest < LONGEST_REST
        pauses.outages[0], pauses.outages[1] = pauses.outages[1], pause
        pauses.between[0], pauses.between[1] = pauses.between[1], 0.0
        pauses.usual = max(pauses.usual, rest if mostly else 0.0)
        return
    pauses.between[1] += pause
    pauses.count += 1.0
    pauses.typical += (pause - pauses.typical) * max(1.0 / pauses.count, 1.0 - FADE)
    pauses.usual = max(FADE * pauses.usual, pause)


def allowed(feeds: Records) -> Floats:
    """For each stream, how long it may be quiet by the clock on the wall, calendars aside."""
    learned = np.maximum(tolerated(feeds["stamps"]), tolerated(feeds["arrivals"]))
    learned = np.where(feeds["count"] < LEARNING, np.inf, learned)
    return np.where(feeds["silence_after"] > 0, feeds["silence_after"], learned)


def overdue(feeds: Records, now: float) -> Floats:
    """For each stream, how long past the pause that it is allowed it has been quiet."""
    listened = now - np.maximum(feeds["last_arrival"], feeds["listening_since"]) - allowed(feeds)
    return np.minimum(listened, now - feeds["last_arrival"] - feeds["asleep_for"])
