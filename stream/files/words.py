"""Words where a reading should be: states, which are 1 and 0, and reasons why there is none."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

from .errors import quoted


def _meanings(ones: str, zeros: str) -> dict[str, float]:
    return dict.fromkeys(ones.split(), 1.0) | dict.fromkeys(zeros.split(), 0.0)


# These need no other rows to be understood.
SWITCHES = _meanings(
    "on true yes open opened running active enabled",
    "off false no closed close stopped inactive disabled",
)
STATES = SWITCHES | _meanings(
    "run started start online up high connected home detected wet locked occupied present motion "
    "alarm above_horizon ein an wahr ja offen oui vrai marche ouvert",
    "stop idle standby offline down low disconnected not_home away clear dry unlocked unoccupied "
    "vacant absent normal below_horizon aus falsch nein zu geschlossen non faux arrêt fermé",
)
# These are states only beside their opposite; among numbers they are not.
_PAIRED = STATES | _meanings("fault failed fail error tripped trip auto y t", "ok pass manual n f")
_NO_READING = re.compile(
    r"\W*(unavailable|unknown|undefined|invalid|uncertain|bad|err(or)?|fault|fail(ed|ure)?"
    r"|(i/o )?time ?out|no[ _]?(data|value|signal|reading)|not[ _](available|connected)"
    r"|(over|under)(load|range|flow)?|comm(s|unication)? (fail|error)\w*)(\b|_).*|[*#?]+"
)
_MOST_COUNTED = 100  # different words


def folded(word: str) -> str:
    word = word if word.isascii() else unicodedata.normalize("NFKC", word)
    return word.strip().casefold().removesuffix(".")


def says_no_reading(word: str) -> bool:
    """Whether it is a well-known status, even with no numbers around it."""
    return bool(_NO_READING.fullmatch(folded(word)))


def is_status(cell: str) -> bool:
    """Whether a cell among numbers is a word, such as "Calib" or "E07", and not a slip in one."""
    cell = cell.strip()
    return not re.search(r"\d", cell) or bool(re.fullmatch(r"[#*]*[^\W\d_][\w :#/()-]*", cell))


def two_states(cells: Iterable[str], *, any_pair: bool) -> dict[str, float]:
    """The meaning of each word, if they are the two states of something, and otherwise nothing.

    With `any_pair`, two unknown words are 0 and 1 in the order of the alphabet.
    """
    found = sorted({folded(cell) for cell in cells})
    if len(found) > 2:
        found = [word for word in found if word in _PAIRED or not says_no_reading(word)]
    if len(found) > 2:
        found = [word for word in found if not says_no_reading(word)]
    if {_PAIRED.get(word) for word in found} == {0, 1} and (
        len(found) == 2 or all(word in SWITCHES for word in found)
    ):
        return {word: _PAIRED[word] for word in found}
    found = [word for word in found if not says_no_reading(word)]
    known = [word for word in found if word in STATES]
    if len(found) == 1 and known and (any_pair or known[0] in ("on", "off")):
        return STATES
    if len(found) != 2 or not all(map(is_status, found)):
        return {}
    if len(known) == 1 and (any_pair or known[0] in (*SWITCHES, "idle", "standby")):
        return {word: STATES.get(word, 1 - STATES[known[0]]) for word in found}
    return {found[0]: 0.0, found[1]: 1.0} if any_pair else {}


def described(states: Mapping[str, float]) -> str:
    shown = sorted(states, key=states.__getitem__, reverse=True)
    pairs = ", ".join(f"{quoted(word)} is {states[word]:g}" for word in shown)
    return "states as 1 and 0" if len(states) > 4 else pairs


class Tally:
    """Counts the readings that were taken as missing for what the file said of them."""

    def __init__(self) -> None:
        self._words: Counter[str] = Counter()
        self.bad_quality = 0

    def add(self, word: str, count: int = 1) -> None:
        word = word.strip()
        self._words[word if word in self._words or len(self._words) < _MOST_COUNTED else ""] += (
            count
        )

    def facts(self) -> list[str]:
        facts = []
        if total := self._words.total():
            commonest = sorted(filter(None, self._words), key=lambda w: (-self._words[w], w))
            shown = ", ".join(f"{quoted(word)} {self._words[word]:,}" for word in commonest[:4])
            shown += " and others" if len(commonest) > 4 else ""
            facts.append(f"{total:,} status word{'s' * (total > 1)} read as missing ({shown})")
        if self.bad_quality:
            facts.append(f"{self.bad_quality:,} of bad quality read as missing")
        return facts
