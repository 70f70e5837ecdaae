"""The engine, tied to the state folder: recovery, snapshots, controls, silence and expiry."""

import hashlib
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import msgspec

from ...stream.alerts import Alert, RefitSummary
from ...stream.batch import Batch
from ...stream.entries import Expect, Forget, History, Reload, Reset, with_rows
from ...stream.regroup import keep_runs
from ...stream.state.database import StateError
from ..controls import CAUSES, apply
from ..engine import Engine
from ..engine.settings import Detection
from ..engine.views import METHODS
from ..logs import log
from ..settings import DAY, DEFAULT_WORKERS, MEGABYTE, Settings
from ..severity import ends_its_episode, episode_of
from . import salvage
from .absences import Absences, is_absence
from .episodes import Episode, closing
from .hub import Hub
from .past_settings import PastSettings
from .quotas import StreamQuota
from .snapshots import Snapshots

_BACKLOG_ROWS = 1_000_000  # waiting behind refits; beyond this, producers wait instead
_LAPSE_SECONDS = 5.0  # a longer gap between ticks was our absence, not the sensors' silence
_VERDICT_SECONDS = 0.0005  # of each turn, at least
# Enough to take up as much of the backlog as has just been fed. A long one costs at each snapshot.
_SECONDS_A_NUMBER = 3e-7
_EXPIRY_SECONDS = 60.0
_EXPIRED_A_GROUP = 1000
_TOTALS = ("late", "missing", "refused", "refits_failed", "refits_unconverged")
_ENDINGS = {
    History: "is being taught from a recording",
    Expect: "was acknowledged as expected",
    Reset: "was reset, and learns afresh",
    Forget: "is no longer watched",
}


class Detector:
    """Drives the engine on the hub's thread, and puts all that it yields into the hub's groups."""

    def __init__(self, settings: Settings, hub: Hub, quota: StreamQuota) -> None:
        self._hub, self._quota = hub, quota
        self._workers = settings.daemon.workers or DEFAULT_WORKERS
        self.settings = settings
        self._past: PastSettings | None = PastSettings(hub.store, settings)
        self._idle_seconds = settings.daemon.idle_days * DAY
        self.engine = Engine(
            self._detection_for,
            on_refit=self._on_refit,
            on_unsaved=lambda streams: self.snapshots.note(streams),
            on_refused=self._on_refused,
            max_streams=sys.maxsize,  # the quota sees to that
        )
        quota.knows = self.engine.knows
        self._absences = Absences(hub, self.engine)
        journal_limit = int(settings.daemon.journal_megabytes * MEGABYTE)
        self.snapshots = Snapshots(self._export, hub.store.ledger, journal_limit)
        self._recovering = True
        self._damaged: list[str] = []
        # While recovering, the streams whose snapshots are the first release's, and this one's.
        self._migrated: set[str] = set()
        self._current: set[str] = set()
        self._counted: Counter[str] = Counter()
        self._ticked = time.time()
        self._expire_at = self._verdict_seconds = 0.0

    @property
    def overloaded(self) -> bool:
        return self.engine.backlog >= _BACKLOG_ROWS

    @property
    def settled(self) -> bool:
        return not (self.engine.pending or self.engine.backlog or self.snapshots.holding)

    @property
    def expiry_due(self) -> bool:
        return time.monotonic() >= self._expire_at

    def recover(self, between_steps: Callable[[], None]) -> None:
        """Brings every stream to where the journal ends. Reads the state and writes nothing."""
        on_death = partial(self._hub.log.warning, "a refit worker died, and will be replaced")
        if (verdicts := self.engine.start_workers(self._workers, on_death)) is not None:
            self._hub.wake_on(verdicts)
        ledger, group = self._hub.store.ledger, self._hub.commits.group
        past, wanted = self._past, self.settings
        assert past
        if past.unsaved:
            group.first_settings = wanted.tables()
        group.settings_digest = _digest(wanted)
        if ledger.settings_digest not in ("", group.settings_digest):
            log.warning("the detection settings differ from the last run's and apply from here on")
        alerts = self._restore_snapshots(past, between_steps)
        alerts += self._replay_journal(past, between_steps)
        self._close_lost_episodes()
        for stream in self._damaged:  # replaced at once, so that the damage is told only once
            group.snapshots[stream] = self._export(stream)
        logged = self._hub.store.reader.alerts_since(ledger.checkpoint.seq)
        self.snapshots.note(alert.stream for alert in alerts)
        self.snapshots.log(self._news(alerts, logged), group)
        if self._migrated:
            log.info("streams of the first release taken over", streams=len(self._migrated))
            self.snapshots.note(self._migrated)
            self.snapshots.request_sweep()
        self._migrated, self._current = set(), set()
        self.settings, self._past = replace(past.latest, daemon=wanted.daemon), None
        self.reconfigure(wanted)
        self._quota.names.update(self.engine.names())
        self._counted = self._engine_totals()
        self._recovering = False
        self._ticked = time.time()
        self.engine.resume(self._ticked)

    def feed(self, entry: Batch | History) -> None:
        """For observations that are in the open group already."""
        batch = entry if isinstance(entry, Batch) else entry.batch
        self.snapshots.rows += len(batch)
        alerts = apply(self.engine, entry, time.time())
        if isinstance(entry, History):
            alerts += self._left_open(entry, dict.fromkeys(entry.batch.streams), alerts)
        self.snapshots.log(alerts, self._hub.commits.group)
        self._verdict_seconds += _SECONDS_A_NUMBER * (batch.t.size + batch.values.size)

    def control(self, entry: Expect | Reset | Forget) -> None:
        """Applies it, and puts it in the open group."""
        hub, alerts = self._hub, apply(self.engine, entry)
        hub.commits.add(entry)
        alerts += self._left_open(entry, [entry.stream], alerts)
        self.snapshots.note([entry.stream])
        self.snapshots.log(alerts, hub.commits.group)
        if isinstance(entry, Forget):
            self._let_go(entry.stream)

    def reconfigure(self, settings: Settings) -> int:
        """Puts all but the daemon's own in force, and returns how many streams that changes."""
        before, changed = self.settings, list[str]()
        if not settings.detects_as(before):
            names = self.engine.names()
            changed = [n for n in names if settings.detection_for(n) != before.detection_for(n)]
            alerts = self.engine.settle()
            self.settings = replace(settings, daemon=before.daemon)
            alerts += self.engine.reconfigure(self._detection_for)
            self._hub.commits.add(Reload(settings.tables()))
            self._hub.commits.group.settings_digest = _digest(settings)
            self.snapshots.note(changed)
            self.snapshots.log(alerts, self._hub.commits.group)
        self._absences.follow(settings)
        return len(changed)

    def apply_verdicts(self) -> None:
        """For a time in step with the last observations, so that neither starves the other."""
        seconds, self._verdict_seconds = max(self._verdict_seconds, _VERDICT_SECONDS), 0.0
        self.snapshots.log(self.engine.collect(seconds), self._hub.commits.group)

    def tick(self) -> None:
        """Looks for silent streams. Not to be called while intake is held."""
        now = time.time()
        if not 0 <= now - self._ticked <= _LAPSE_SECONDS:
            self.engine.resume(now)
        self._ticked = now
        self.snapshots.log(self.engine.tick(now), self._hub.commits.group, from_clock=True)
        self._absences.tick(now)

    def expire_idle(self) -> None:
        """Drops streams that have long been idle. The open group has to be sealed next."""
        if not self.expiry_due:
            return
        idle = self.engine.idle(self._ticked - self._idle_seconds)
        if len(idle) <= _EXPIRED_A_GROUP:
            self._expire_at = time.monotonic() + min(_EXPIRY_SECONDS, self._idle_seconds / 4)
        for stream in idle[:_EXPIRED_A_GROUP]:
            self.engine.drop(stream)
            self._let_go(stream)
            self.snapshots.expire(stream, self._hub.commits.group)
            self._hub.desk.review()
            self._close(self._hub.desk.episodes.of(stream), "expiry", "was forgotten as idle")
            self._hub.counters["expired"] += 1
            self._hub.log.warning("idle stream expired", stream=stream)

    def count(self) -> None:
        """Adds what the engine has counted since the last call to the totals that are saved."""
        if self._recovering:  # the saved totals already include what is being run again
            return
        totals = self._engine_totals()
        for name, total in totals.items():
            self._hub.counters[name] += total - self._counted[name]
        self._counted = totals

    def status(self) -> dict[str, object]:
        self.count()
        counters, backlog = self._hub.counters, self.engine.backlog
        return {
            "observations": counters["received"] - counters["refused"] - backlog,
            "recovering": self._recovering,
            "streams": len(self.engine),
            "refits": {method: counters[f"refits.{method}"] for method in METHODS},
            "refits_pending": self.engine.pending,
            "snapshots_pending": self.snapshots.pending,
            "backlog": backlog,
            **{name: counters[name] for name in (*_TOTALS, "expired")},
            **self._absences.status(),
        }

    def _detection_for(self, stream: str) -> Detection:
        return (self._past.of(stream) if self._past else self.settings).detection_for(stream)

    def _export(self, stream: str) -> bytes | None:
        return self.engine.export(stream) if stream in self.engine else None

    def _let_go(self, stream: str) -> None:
        self._quota.names.discard(stream)
        self._absences.await_again(stream)

    def _left_open(
        self, entry: History | Expect | Reset | Forget, streams: Iterable[str], alerts: list[Alert]
    ) -> list[Alert]:
        """Ends the episodes that an entry is about, where the engine's `alerts` do not."""
        desk, kind = self._hub.desk, type(entry)
        desk.review()
        episodes = [episode for stream in streams for episode in desk.episodes.of(stream)]
        if isinstance(entry, Expect):
            episodes = [one for one in episodes if episode_of(one.lead) == entry.episode]
        else:
            episodes = [one for one in episodes if not is_absence(one.lead)]
        coming = [*alerts, *(a for one in episodes for a in self.snapshots.held(one.lead.stream))]
        ended = {episode_of(alert) for alert in coming if ends_its_episode(alert)}
        unended = (one for one in episodes if episode_of(one.lead) not in ended)
        return [closing(one, CAUSES[kind], _ENDINGS[kind]) for one in unended]

    def _close(self, episodes: Iterable[Episode], cause: str, said: str) -> None:
        self._hub.commits.group.alerts += [closing(one, cause, said) for one in episodes]

    def _close_lost_episodes(self) -> None:
        """Those of streams that lost their models, or that the first release let expire."""
        desk = self._hub.desk
        for stream in self._damaged:
            lost = (one for one in desk.episodes.of(stream) if not is_absence(one.lead))
            self._close(lost, "damage", "lost its models to damage, and learns afresh")
        for lead in [one.lead for one in desk.episodes] if desk.read_from_log else ():
            if lead.stream not in self.engine:
                desk.episodes.remove(episode_of(lead))

    def _restore_snapshots(
        self, past: PastSettings, between_steps: Callable[[], None]
    ) -> list[Alert]:
        alerts: list[Alert] = []
        for stream, position, state in self._hub.store.reader.snapshots(self._on_damage):
            between_steps()
            past.snapshots[stream] = position
            if state is None:
                continue
            try:
                alerts += self.engine.restore(state)
            except ValueError as error:
                if "newer shiftwatch" in str(error):  # it is sound, and must not be overwritten
                    folder = self._hub.store.folder
                    raise StateError(f"cannot restore {stream!r} from {folder}: {error}") from None
                self._on_damage(stream, str(error))
            else:
                (self._migrated if Engine.is_outdated(state) else self._current).add(stream)
        return alerts

    def _on_damage(self, stream: str, reason: str) -> None:
        store = self._hub.store
        salvage.set_aside(store.folder, stream, store.reader.stored_snapshot(stream), reason)
        self._hub.counters["snapshots_damaged"] += 1
        self._damaged.append(stream)

    def _replay_journal(self, past: PastSettings, between_steps: Callable[[], None]) -> list[Alert]:
        positions, alerts = past.snapshots, []
        for position, entry in self._hub.store.unswept():
            between_steps()
            if isinstance(entry, Reload):
                alerts += self.engine.settle()
                past.position = position
                alerts += self.engine.reconfigure(self._detection_for)
                self.snapshots.note(self.engine.names())
            elif isinstance(entry, Batch | History):
                batch = entry if isinstance(entry, Batch) else entry.batch
                unseen = keep_runs(batch, [positions.get(s, 0) < position for s in batch.streams])
                alerts += apply(self.engine, with_rows(entry, unseen), time.time())
            elif positions.get(entry.stream, 0) < position:
                alerts += apply(self.engine, entry)
                self.snapshots.note([entry.stream])
            alerts += self.engine.settle() if self.overloaded else self.engine.collect()
        return alerts + self.engine.settle()

    def _news(self, alerts: list[Alert], logged: Iterable[Alert]) -> list[Alert]:
        """The alerts of the recovery that are not in the log yet.

        Where the first release ran the same rows, its records differ from ours. Such a stream is
        reconciled, and saved in the same commit as the outcome, so that this happens only once.
        """
        keys: set[tuple[str, str, int]] = set()
        told: dict[str, list[Alert]] = {}
        for alert in logged:
            keys.add(_key(alert))
            ungraded = not alert.episode
            if ungraded and alert.stream not in self._current and alert.stream in self.engine:
                told.setdefault(alert.stream, []).append(alert)
        news: list[Alert] = []
        found: dict[str, list[Alert]] = {stream: [] for stream in told}
        for alert in alerts:
            if alert.stream in found:
                found[alert.stream].append(alert)
            elif _key(alert) not in keys:
                news.append(alert)
        for stream in told:
            news += self.engine.reconcile(stream, told[stream], found[stream])
            self._hub.commits.group.snapshots[stream] = self.engine.export(stream)
        return news

    def _engine_totals(self) -> Counter[str]:
        counters = self.engine.counters
        totals = {name: getattr(counters, name) for name in _TOTALS}
        return Counter(totals | {f"refits.{m}": n for m, n in counters.refits.items()})

    def _on_refit(self, refit: RefitSummary) -> None:
        self.snapshots.note([refit.stream])
        if self._recovering:
            return
        self._hub.outlet.publish(refit)
        if refit.error:
            self._hub.log.warning("refit failed", stream=refit.stream, reason=refit.error)
        elif not refit.converged:
            self._hub.log.warning("refit did not converge", stream=refit.stream)

    def _on_refused(self, stream: str, reason: str) -> None:
        if not self._recovering:
            self._hub.log.warning("observations refused", stream=stream, reason=reason)


def _key(alert: Alert) -> tuple[str, str, int]:
    return alert.stream, alert.id, alert.revision


def _digest(settings: Settings) -> str:
    written = msgspec.json.encode([settings.detection, settings.overrides])
    return hashlib.sha256(written).hexdigest()[:16]
