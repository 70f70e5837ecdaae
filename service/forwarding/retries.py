"""When each alert that was set aside is tried again."""

import time

from ..stopping import back_off
from .progress import Progress, Refusal

# So many refusals end a round early, so that a long backlog does not flood the destination.
_REFUSALS_A_ROUND = 100


class Retries:
    """Goes through them in rounds, oldest first, with pauses that grow to half a minute."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._after = self._refusals = self._rounds = 0
        self._resume_at = 0.0

    @property
    def due(self) -> bool:
        return self._progress.waiting > 0 and time.monotonic() >= self._resume_at

    def next(self) -> Refusal | None:
        """None if a round has just ended."""
        if self._refusals < _REFUSALS_A_ROUND:
            if refusal := self._progress.refusal_after(self._after):
                self._after = refusal.number
                return refusal
            self._after = 0
        self.pause()
        return None

    def refused(self) -> None:
        self._refusals += 1

    def pause(self) -> None:
        self._refusals, self._rounds = 0, self._rounds + 1
        self._resume_at = time.monotonic() + back_off(self._rounds)

    def start_over(self) -> None:
        """For the first alert to be set aside when none was."""
        self._after = self._rounds = 0
        self.pause()
