"""Alert logs made of given records, for a real daemon to serve."""

from shiftwatch.stream.state.store import Group, Retention, Store
from tests.service.replay.records import alert

_ENDING = {"severity": "info", "score": 5.0, "ends_episode": True, "recovery": True}

# A mild incident, a warning that is taken back, a warning that passes, and a fault that worsens.
GRADED = [
    alert(10, severity="info", score=10.0),
    alert(20, status="provisional", episode="incident-20", score=90.0),
    alert(20, status="retracted", revision=2, episode="incident-20", score=90.0),
    alert(30, episode="incident-30"),
    alert(40, stream="fan", severity="info", status="provisional", score=10.0),
    alert(50, episode="incident-30", evidence={"episode_severity": "warning"}, **_ENDING),
    alert(40, stream="fan", severity="critical", revision=2, episode="incident-40", score=95.0),
    alert(60, stream="fan", episode="incident-40", severity="info", score=10.0),
    alert(
        70,
        stream="fan",
        episode="incident-40",
        evidence={"episode_severity": "critical"},
        **_ENDING,
    ),
]
SEQS_AT = {"info": list(range(1, 10)), "warning": [2, 3, 4, 6, 7, 9], "critical": [7, 9]}


def append(folder, alerts):
    """Adds to the log of a state folder that no daemon is using."""
    forever = Retention(1e9, 1 << 40)
    with Store(folder, forever, forever) as store:
        store.begin_writing()
        return store.commit(Group(alerts=list(alerts)))
