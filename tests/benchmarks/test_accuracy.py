import math
from unittest.mock import patch

import numpy as np
import pytest
from river import drift
from scipy import stats

from benchmarks.accuracy import delays, detectors, planted, scores, stages, switches
from benchmarks.accuracy.cases import Case, Tally, tally
from shiftwatch.offline_models.structure import judges
from shiftwatch.service.simulation import Change, single


def test_nab_gives_two_points_for_the_earliest_alarm_and_ignores_later_ones_in_the_window():
    assert scores.nab_points([(500, 599)], [500, 550], 1000) == pytest.approx(2)
    assert scores.nab_points([(500, 599)], [], 1000) == 0


def test_nab_charges_false_alarms_after_probation_and_less_just_after_a_window():
    assert scores.nab_points([(500, 520)], [149, 150, 900], 1000) == pytest.approx(-0.22)
    late = 0.11 * (2 / (1 + math.exp(5 * 0.1)) - 1)
    assert scores.nab_points([(500, 520)], [522], 1000) == pytest.approx(late)


def test_tcpd_f1_uses_each_claim_once_within_the_margin():
    assert scores.tcpd_f1([[20]], [25]) == 1
    assert scores.tcpd_f1([[20]], [26]) == pytest.approx(0.5)
    assert scores.tcpd_f1([[20, 22]], [21]) == pytest.approx(0.8)


def test_tcpd_cover_weighs_segments_by_length_and_averages_annotators():
    assert scores.tcpd_cover([[25], []], [], 100) == pytest.approx((0.25**2 + 0.75**2 + 1) / 2)
    assert scores.tcpd_cover([[25]], [25], 100) == 1


def test_an_alarm_catches_one_event_and_only_after_it():
    assert scores.events_caught([100, 110, 300, 500], [99, 120, 360, 561]) == 2


def test_a_calibrated_peer_alarms_on_just_the_allowed_number_of_unchanged_series():
    rng = np.random.default_rng(0)
    quiet = [delays.draw(rng, "gaussian", 0.0, number) for number in range(8)]
    first_alarm, count = delays.calibrate(lambda s: delays.cusum("gaussian", 1, s), quiet, 3)
    assert count == sum(first_alarm(series) < delays.WATCH for series in quiet) == 3


@pytest.mark.parametrize(
    ("law", "shocks", "memory"),
    [("heavy-tailed", stats.t(3, scale=3**-0.5), 0), ("ar-0.9", stats.norm(scale=0.19**0.5), 0.9)],
)
def test_the_cusum_is_the_largest_likelihood_ratio_over_starts(law, shocks, memory):
    noise = np.random.default_rng(0).normal(size=20) + (np.arange(20) >= 12)

    def likelihood(rest):
        return shocks.logpdf(rest - memory * np.append(0, rest[:-1])).sum()

    best = max(likelihood(noise - (np.arange(20) >= start)) for start in range(20))
    *_, last = delays.cusum(law, 1.0, delays.Series(None, noise))
    assert last == pytest.approx(best - likelihood(noise))


def test_the_page_hinkley_statistic_crosses_where_river_alarms():
    series = delays.draw(np.random.default_rng(0), "gaussian", 1.0, 0)
    row, _ = next(detectors.river_alarms(drift.PageHinkley(), series.run.values[:, 0]))
    assert row == np.argmax(np.fromiter(delays._page_hinkley(series), float) > 50)


def test_a_change_is_agreed_on_if_most_annotators_marked_it():
    assert scores.agreed([[10, 50], [12, 80], [14, 82], [], [83, 200]]) == [12, 82]
    assert scores.agreed([[5, 7, 30]]) == [5, 7, 30]


def test_a_warning_tells_one_fault_and_a_retracted_one_none():
    case = Case(None, faults=[(100, 110), (105, 115), (200, 210)], excused=[(200, 300)], start=50)
    told = detectors.Told([], [], warned=[10, 60, 107, 205, 250], upheld=[10, 60, 107, 250])
    assert tally(case, told) == Tally(faults=3, told=1, repeats=2, nuisance=1)


def test_marked_changes_are_judged_by_where_standing_ones_began():
    told = detectors.Told([400], standing=[98, 300], warned=[400], upheld=[400])
    assert tally(Case(None, [(95, 105)], by_place=True), told) == Tally(1, 1, 0, 1)


def test_a_planted_fault_starts_where_its_case_says_and_well_after_the_past():
    (healthy,) = single("s", 6000).batch().runs()
    cases = list(planted.plant(healthy, 0, 0))
    assert {trait for case in cases for trait in case.traits} == {*planted.FAULTS, *planted.PASTS}
    for case in cases:
        altered = np.flatnonzero(case.run.values != healthy.values[: len(case.run.t)])
        late = altered[altered > case.start - 500]
        assert case.start == case.faults[0][0] <= late[0] <= case.start + 1
        assert (len(late) == len(altered)) == ("after a calm past" in case.traits)


def test_taking_out_switching_makes_a_compressor_news_again():
    (run,) = stages._slow_compressor(seed=0).batch().runs()
    assert len(switches.without("switching", run).raised) > len(detectors.engine(run).raised)


@pytest.mark.parametrize(
    ("part", "method", "series"),
    [
        ("recursive statistic", "recursive", single("s", 1500, changes=[Change("step", 1000, 1)])),
        ("assignment", "assignment", single("s", 280, changes=[Change("step", 80, 30)])),
        ("filtering", "filtering", single("s", 1500, changes=[Change("spike", 1000, 20)])),
    ],
)
def test_a_method_that_is_switched_off_is_not_heard_from(monkeypatch, part, method, series):
    monkeypatch.setattr(detectors, "told", lambda alerts: {alert.method for alert in alerts})
    (run,) = series.batch().runs()
    assert method not in switches.without(part, run)
    assert method in detectors.engine(run)


@pytest.mark.parametrize(
    ("method", "change"),
    [
        ("rank", Change("step", 1000, 2)),
        ("significance", Change("step", 1000, 2)),
        ("exponential", Change("spread", 1000, 3)),
    ],
)
def test_a_model_that_is_switched_off_is_never_fitted(method, change):
    (run,) = single("s", 1500, changes=[change]).batch().runs()
    with patch.object(judges, f"fit_{method}", wraps=getattr(judges, f"fit_{method}")) as fit:
        assert switches.without(method, run).standing[0] == pytest.approx(1000, abs=5)
        assert not fit.called
        detectors.engine(run)
        assert fit.called
