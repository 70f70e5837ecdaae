"""What `send` and `learn` do with their files."""

from pathlib import Path
from typing import Annotated

import typer
from msgspec.structs import asdict

from ...stream.batch import Batch
from ...stream.clocks import ArrivalClock
from ...stream.connection import Connection, Refused, Unreachable
from ...stream.entries import Control, Expect, Forget, History, Reload, Reset
from ...stream.files import FileError, ReadOptions
from ...stream.files.reading import Recording
from ...stream.pacing import Pace, in_small_pieces
from ...stream.publisher import Publisher
from ..text import counted
from ._client import change, connected
from ._old_rows import OldRows
from ._shared import note

SkipOldOption = Annotated[
    bool, typer.Option("--skip-old", help="Leave out rows no newer than their stream's last.")
]


def feed(
    files: list[str],
    reading: ReadOptions,
    control: str,
    key: Path | None,
    timeout: float,
    *,
    skip_old: bool,
    speed: float | None = None,
    only_teach: bool = False,
) -> None:
    recording = Recording(files, reading, note, ArrivalClock())
    with connected(control, key, timeout) as daemon:
        old = OldRows(daemon, skip=skip_old)
        publisher = Publisher(control, key=key, timeout=timeout)
        feeder = _Feeder(daemon, publisher, old, speed, only_teach)
        try:
            with publisher:
                feeder.play(recording)
        except (FileError, Unreachable, KeyboardInterrupt):
            if safe := feeder.safe:
                note(f"stopped early; at least the first {safe:,} observations reached the daemon")
            raise
    summary = f"sent {counted(feeder.safe, 'observation')}" + " to learn from" * only_teach
    if old.count:
        fate = "skipped {} that were" if skip_old else "{} of them were"
        summary += f"; {fate.format(f'{old.count:,}')} no newer than their stream's last"
    note(summary)
    if feeder.controls:
        note(f"repeated {counted(feeder.controls, 'control')} of the recording")


class _Feeder:
    def __init__(
        self,
        daemon: Connection,
        publisher: Publisher,
        old: OldRows,
        speed: float | None,
        only_teach: bool,
    ) -> None:
        self.controls = 0
        self._daemon, self._publisher, self._old = daemon, publisher, old
        self._speed, self._only_teach = speed, only_teach
        self._totals = {0: 0}  # observations up to each batch, from the last that was acknowledged
        self._fed: set[str] = set()
        self._told_of_settings = False

    @property
    def safe(self) -> int:
        return self._totals[self._publisher.acknowledged]

    def play(self, recording: Recording) -> None:
        file, pace = None, None
        for entry in recording.entries():
            if file != recording.file:
                file, pace = recording.file, Pace(self._speed) if self._speed else None
                self._old.next_file()
            if isinstance(entry, Control):
                self._repeat(entry)
                continue
            history = isinstance(entry, History)
            batch = self._old.check(entry.batch if isinstance(entry, History) else entry)
            for due in pace.release(batch) if pace and not history else [batch]:
                self._send(due, only_teach=history or self._only_teach)
                if pace or recording.total_bytes is None:
                    self._publisher.flush()  # the next rows may be long in coming

    def _send(self, batch: Batch, *, only_teach: bool) -> None:
        publisher, totals = self._publisher, self._totals
        for piece in in_small_pieces(batch):
            number = publisher.learn(piece) if only_teach else publisher.send(piece)
            totals[number] = totals[number - 1] + len(piece)
        self._totals = {n: totals[n] for n in totals if n >= publisher.acknowledged}
        self._fed.update(batch.streams)

    def _repeat(self, control: Control) -> None:
        """Only on streams that were just fed: where rows were skipped, it has been done before."""
        if isinstance(control, Reload):
            if not self._told_of_settings:
                note("the recording has settings, which are not sent: the daemon keeps its own")
            self._told_of_settings = True
        elif control.stream in self._fed:
            self._publisher.flush()
            try:
                self._ask_for(control)
                self.controls += 1
            except Refused as refusal:
                note(f"a control of {control.stream} was not repeated: {refusal}")

    def _ask_for(self, control: Expect | Reset | Forget) -> None:
        if isinstance(control, Expect):
            self._daemon.ask("sync")  # or its episode may not be open yet
            change(self._daemon, "acknowledge", expected=True, **asdict(control))
        elif isinstance(control, Reset):
            change(self._daemon, "reset", stream=control.stream)
        else:
            change(self._daemon, "forget", stream=control.stream)
            self._old.start_afresh(control.stream)
