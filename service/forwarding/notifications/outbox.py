"""News that waits in the position file, first for company and then to be sent."""

import msgspec

from ..episodes import Episode, Event
from ..progress import Progress


class Notice(msgspec.Struct, frozen=True):
    """What happened to an episode, and the episode as it then was."""

    event: Event
    episode: Episode


class Outbox:
    """A notice is loose until it is bundled into a message. Messages are numbered in order."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def add(self, notice: Notice) -> None:
        """Needs `saving`."""
        statement = "INSERT INTO notices (notice) VALUES (?)"
        self._progress.execute(statement, msgspec.json.encode(notice))

    def bundle(self) -> None:
        """Makes as few messages of the loose notices as keep each stream's news in order.

        A message tells either of troubles or of their ends.
        """
        progress, loose = self._progress, "FROM notices WHERE message IS NULL ORDER BY number"
        rows = progress.execute(f"SELECT number {loose}")
        notices = progress.decoded(Notice, f"SELECT notice {loose}")
        messages: list[int] = []  # each has the number of its first notice; the two sorts alternate
        reached: dict[str, int] = {}  # each stream's last place among them
        with progress.saving():
            for (number,), notice in zip(rows, notices, strict=True):
                other_sort = (notice.event == "ended") != (notices[0].event == "ended")
                place = reached.get(notice.episode.stream, 0)
                place += place % 2 != other_sort
                if place == len(messages):
                    messages.append(number)
                reached[notice.episode.stream] = place
                statement = "UPDATE notices SET message = ? WHERE number = ?"
                progress.execute(statement, messages[place], number)

    def messages(self) -> list[int]:
        query = "SELECT DISTINCT message FROM notices WHERE message IS NOT NULL ORDER BY message"
        return [number for (number,) in self._progress.execute(query)]

    def notices(self, message: int) -> list[Notice]:
        query = "SELECT notice FROM notices WHERE message = ? ORDER BY number"
        return self._progress.decoded(Notice, query, message)

    def reached(self, message: int) -> set[str]:
        """The recipients who have a message that others still lack."""
        query = "SELECT recipient FROM reached WHERE message = ?"
        return {recipient for (recipient,) in self._progress.execute(query, message)}

    def partly_sent(self) -> set[int]:
        return {number for (number,) in self._progress.execute("SELECT message FROM reached")}

    def add_reached(self, message: int, recipients: set[str]) -> None:
        with self._progress.saving():
            for recipient in recipients:
                self._progress.execute("REPLACE INTO reached VALUES (?, ?)", message, recipient)

    def remove(self, message: int) -> None:
        with self._progress.saving():
            self._progress.execute("DELETE FROM notices WHERE message = ?", message)
            self._progress.execute("DELETE FROM reached WHERE message = ?", message)
