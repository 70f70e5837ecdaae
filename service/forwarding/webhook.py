"""Each alert record as a POST of its own."""

from ...stream.protocol import landmark_of
from .posting import Poster
from .progress import Incident, Progress


class Webhook:
    memory, newest_only = 0.0, False

    def __init__(self, poster: Poster) -> None:
        self._poster, self.name = poster, poster.name

    def deliver(self, incident: Incident) -> None:
        alert = incident.alert
        self._poster.post(alert, headers={"Idempotency-Key": landmark_of(alert)})

    def tend(self, progress: Progress) -> None:
        """A webhook needs nothing said twice."""
