"""The settings that each stream had at each point of a recovery."""

from bisect import bisect_right

from ...stream.state import database
from ...stream.state.store import Store
from ..settings import Settings, SettingsError


class PastSettings:
    """A stream is at the `position` that the replay has reached, or at its snapshot's if later.

    A folder in which they are `unsaved`, being new or of the first release, gets today's.
    """

    def __init__(self, store: Store, today: Settings) -> None:
        self.position = store.ledger.checkpoint.position
        self.snapshots: dict[str, int] = {}
        saved = store.reader.settings()
        self.unsaved = not saved
        self._starts = list(saved) or [0]
        try:
            self._settings = list(map(Settings.from_tables, saved.values())) or [today]
        except SettingsError as error:
            raise database.damaged(store.folder, f"its saved settings: {error}") from None

    @property
    def latest(self) -> Settings:
        return self._settings[-1]

    def of(self, stream: str) -> Settings:
        position = max(self.position, self.snapshots.get(stream, 0))
        return self._settings[max(bisect_right(self._starts, position) - 1, 0)]
