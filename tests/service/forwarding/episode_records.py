"""Records of episodes, and a real daemon that serves them to a forwarder."""

from contextlib import contextmanager

from shiftwatch.service.forwarding.forwarder import Filter, Forwarder
from shiftwatch.service.forwarding.progress import Progress
from tests import alert_logs, peers
from tests.daemons import DaemonThread
from tests.service.replay.records import alert

NOON = 1_718_020_800  # 2024-06-10 12:00 UTC


def record(minute, stream="pump", first=0, **fields):
    """A warning, so many minutes past noon, in the episode that began at the minute `first`."""
    usual = {
        "id": f"{stream}-{minute}",
        "episode": f"{stream}-{first}",
        "t": NOON + 60.0 * minute,
        "detected_t": NOON + 60.0 * minute + 5,
        "evidence": {"fault": "step"},
        "message": f"{stream} rose from 3 to {4 + minute} bar.",
    }
    return alert(minute, stream=stream, **usual | fields)


def ending(minute, stream="pump", first=0, worst="warning", **fields):
    usual = {
        "severity": "info",
        "ends_episode": True,
        "recovery": True,
        "evidence": {"episode_severity": worst},
        "message": f"{stream} is back to normal.",
    }
    return record(minute, stream, first, **usual | fields)


def past_a_limit():
    """A critical drift that passes a limit, goes on, comes back within it, and then jumps."""
    grave, limit = {"severity": "critical"}, {"method": "limit", "channels": ("value",)}
    return [
        record(0, message="drifts", **grave),
        record(1, message="is above", evidence={"fault": "limit", "limit": 5}, **grave, **limit),
        record(2, message="drifts further", **grave),
        record(3, message="is within", evidence={"fault": "limit"}, severity="info", **limit),
        record(4, message="jumps", **grave),
    ]


# What describes that episode after each of its records.
LIMIT_LEADS = ["drifts", "is above", "is above", "is above", "jumps"]


def silence(stream, **fields):
    usual = {"kind": "silence", "evidence": {}, "message": f"{stream} has sent nothing for 5 min."}
    return record(0, stream, **usual | fields)


def serving(folder, alerts, **settings):
    alert_logs.append(folder / "state", alerts)
    return DaemonThread(folder, **settings)


@contextmanager
def following(daemon, destination, **wanted):
    with Progress(daemon.folder / "position.db") as progress:
        followed = destination.follow(progress, Filter(**{"min_severity": "warning"} | wanted))

        def job(stop):
            Forwarder(destination, progress, followed, stop).run(daemon.control, since=0)

        with peers.running(job):
            yield progress
