"""What the demo says around its alerts."""

import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import typer
from rich.text import Text

from ...stream.alerts import SEVERITIES, Alert
from ...stream.connection import Reply
from ..commands._printing import COLOURS, SEVERITY_COLOURS, print_lines, print_records
from ..text import counted, inert
from .scenes import Scene

_WIDEST, _WIDE_ENOUGH_FOR_COLUMNS = 110, 96

_ON_EVERY_READING = {
    "assignment": "tells regimes, sources and outliers apart",
    "recursive": "adds up the evidence for a lasting shift",
    "range": "notices readings leaving their usual range",
    "repeats": "notices a sensor or machine that stops",
    "cadence": "notices a stream going silent",
}
_IN_REFITS = {
    "filtering": "separates outliers from typical readings",
    "rank": "places a change, across channels",
    "significance": "tests a shift, allowing for outliers",
    "exponential": "places a change of spread or event rate",
}


class Narrator:
    def __init__(self, *, coloured: bool) -> None:
        self._coloured = coloured
        self._width = max(min(shutil.get_terminal_size((_WIDEST, 0)).columns - 1, _WIDEST), 50)
        self._placed: set[tuple[str, int]] = set()  # incidents, with the row said to be theirs

    def welcome(self) -> None:
        self._say(
            "Welcome to shiftwatch",
            "A real daemon is starting on this machine, and five streams will be sent to it. It is "
            "given no units, no limits and no examples to learn from.",
            "An alert is provisional at first. A closer look at the recent readings, called a "
            "refit, then confirms or retracts it. A row is a reading's place in its stream.",
            "Each has a grade: info is for the record, a warning is worth a look, and critical is "
            "beyond all that the stream remembers. The alerts of one trouble form an episode, "
            "whose last line is marked as its end.",
        )

    def introduce(self, number: int, scene: Scene) -> None:
        self._print([""])
        self._say(f"{number}. {scene.title}", scene.truth, indent="   ")
        self._print([""])

    def tell(self, alert: Alert) -> None:
        grade = self._styled(f"{alert.severity:<8}", fg=SEVERITY_COLOURS[alert.severity], bold=True)
        status = self._styled(f"{alert.status:<11}", fg=COLOURS[alert.status])
        if alert.ends_episode:
            status = self._styled(f"{'end':<11}", fg=COLOURS["resolved"])
        said, place = inert(alert.message), (alert.id, alert.index)
        late = alert.status == "confirmed" and alert.index != alert.detected_index
        if late and place not in self._placed:
            self._placed.add(place)
            what = "The change began" if alert.kind == "change" else "That was"
            said += f" {what} at row {alert.index}."
        self._print(self._hanging(f"   row {alert.detected_index:<5} {grade} {status} ", said))

    def sum_up(self, alerts: Sequence[Alert], status: Reply) -> None:
        grades = Counter({alert.id: alert.severity for alert in alerts}.values())
        episodes = {alert.episode for alert in alerts if alert.reaches("warning")}
        ended = episodes & {alert.episode for alert in alerts if alert.ends_episode}
        self._print([""])
        self._say(
            "What the models did",
            f"{status['observations']:,} readings gave {grades.total()} incidents: "
            f"{_listed(grades, SEVERITIES)}. Those above info made {len(episodes)} episodes, "
            f"of which {len(ended)} have ended.",
        )
        self._print(["", "Online, as each reading arrives"])
        self._print(self._work(_ON_EVERY_READING, alerts, {}))
        self._print(["In refits", *self._work(_IN_REFITS, alerts, status["refits"])])

    def send_off(self) -> None:
        self._print([""])
        self._say("Next")
        self._print(
            [
                "   shiftwatch demo --keep     the same streams as charts in your browser",
                "   shiftwatch replay FILE     find the changes in a CSV file of your own",
                "   shiftwatch serve           watch live feeds",
            ]
        )

    def stay(self, page: str, control: str) -> None:
        self._print([""])
        self._say(f"The live page is at {page}")
        self._say(
            "",
            "A simulated stream now runs in real time, and changes every half minute. "
            "Ctrl-C ends the demo and removes its data. To add a file of your own:",
        )
        self._print([f"   shiftwatch send FILE --control {control}", ""])

    def _work(
        self, jobs: dict[str, str], alerts: Sequence[Alert], refits: dict[str, int]
    ) -> Iterator[str]:
        for method, job in jobs.items():
            runs = refits.get(method)
            rulings = {(alert.id, alert.status) for alert in alerts if alert.method == method}
            told = _listed(Counter(status for _, status in rulings), COLOURS)
            ran = "" if runs is None else counted(runs, "run")
            if work := ", ".join(filter(None, [ran, told])):
                lead = f"   {method:<15}"
                if self._width >= _WIDE_ENOUGH_FOR_COLUMNS:
                    yield f"{lead}{job:<44}{work}"
                else:
                    yield from self._hanging(lead, job) + self._wrap(work, " " * len(lead))

    def _hanging(self, lead: str, text: str) -> list[str]:
        first, *rest = self._wrap(text, " " * len(Text.from_ansi(lead)))
        return [lead + first.lstrip(), *rest]

    def _say(self, heading: str, *paragraphs: str, indent: str = "") -> None:
        self._print(self._styled(line, bold=True) for line in self._wrap(heading, ""))
        self._print(line for text in paragraphs for line in self._wrap(text, indent))

    def _print(self, lines: Iterable[str]) -> None:
        print_lines(lines)

    def _wrap(self, text: str, indent: str) -> list[str]:
        return textwrap.wrap(
            text,
            self._width,
            initial_indent=indent,
            subsequent_indent=indent,
            break_on_hyphens=False,
            break_long_words=False,
        )

    def _styled(self, text: str, *, fg: str | None = None, bold: bool | None = None) -> str:
        return typer.style(text, fg=fg, bold=bold) if self._coloured else text


class Records(Narrator):
    """Leaves out the words: standard output has the alert records and nothing else."""

    def __init__(self) -> None:
        super().__init__(coloured=False)

    def tell(self, alert: Alert) -> None:
        print_records([alert])

    def stay(self, page: str, control: str) -> None:
        print(f"The live page is at {page}", file=sys.stderr)

    def _print(self, lines: Iterable[str]) -> None:
        return


def _listed(counts: Counter, order: Iterable[str]) -> str:
    return ", ".join(f"{counts[name]} {name}" for name in order if counts[name])
