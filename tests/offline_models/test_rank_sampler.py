"""The rank sampler's parts, against the paper's formulas and against enumeration."""

import math
import sys
from collections import Counter

import numba
import numpy as np
import pytest
from scipy import stats

from shiftwatch.offline_models.rank import fit_rank
from shiftwatch.offline_models.rank.chain import Chain, Model, new_tally
from shiftwatch.offline_models.rank.evidence import beta_shape, exact_table, rank_log_p
from shiftwatch.offline_models.rank.memo import ENTRIES, UNSEEN, new_memo, recall, reserve
from shiftwatch.offline_models.rank.segments import EXACT, MEAN_SPREAD, PAPER, refresh
from shiftwatch.offline_models.rank.uniforms import draw, uniforms_of
from tests.references import rank as reference


def log_p_values(values):
    """The product's log p-value for a cut at each row."""
    spare, out = np.empty((2, len(values)))
    with np.errstate(invalid="ignore", divide="ignore"):
        rank_log_p(values, values.argsort(), range(1, len(values)), exact_table(), spare, out)
    return out


@pytest.mark.parametrize(("alpha", "gamma"), [(0.05, 0.059812), (0.01, 0.010495)])
def test_beta_shape_is_the_root_below_one(alpha, gamma):
    assert beta_shape(alpha) == pytest.approx(gamma, abs=1e-6)


@pytest.mark.parametrize(
    ("rows", "digits", "method"),
    [
        (2, 9, "exact"),
        (9, 9, "exact"),
        (30, 9, "exact"),
        (31, 9, "asymptotic"),
        (40, 0, "asymptotic"),
    ],
)
def test_p_values_are_scipys(rows, digits, method):
    values = (np.random.default_rng(rows).normal(size=rows) + np.linspace(0, 3, rows)).round(digits)
    tests = [stats.mannwhitneyu(values[:i], values[i:], method=method) for i in range(1, rows)]
    assert log_p_values(values)[1:] == pytest.approx(np.log([t.pvalue for t in tests]), abs=1e-6)


def test_a_p_value_below_the_smallest_float_keeps_its_log():
    exact = math.log(2) - math.log(math.comb(3000, 1500))
    assert log_p_values(np.arange(3000.0))[1500] == pytest.approx(exact)


@pytest.mark.parametrize("shift", [2.5, 3.0, 9.0])
def test_sides_that_barely_overlap_get_a_p_value_between_the_exact_and_the_normal(shift):
    values = np.random.default_rng(0).normal(size=100) + shift * (np.arange(100) >= 20)
    exact, normal = (
        math.log(stats.mannwhitneyu(values[:20], values[20:], method=method).pvalue)
        for method in ("exact", "asymptotic")
    )
    assert exact - 1e-4 < log_p_values(values)[20] < normal - 1


@pytest.mark.parametrize(
    ("spikes", "early", "cut"), [(1, 1, 1), (20, 1, 1), (20, 3, 5), (30, 8, 30)]
)
def test_rare_values_get_a_p_value_near_the_hypergeometric(spikes, early, cut):
    values = np.zeros(1000)
    values[:early] = values[500 : 500 + spikes - early] = 1.0
    exact = stats.hypergeom.logsf(early - 1, 1000, spikes, cut)
    assert log_p_values(values)[cut] == pytest.approx(exact, rel=0.3)


@pytest.mark.parametrize("method", [PAPER, EXACT])
def test_cached_weights_stay_those_of_the_current_segmentation(method):
    rng = np.random.default_rng(1)
    values = rng.uniform(0, 4, (2, 50)) + 2 * (np.arange(50) // 13 % 2)
    values[0, [4, 20, 21]] = np.nan
    model = Model(np.nan_to_num(values, nan=np.inf), beta_shape(0.2), method, None)
    chain, trace = Chain(model, rng), np.empty((1, 2))
    for _ in range(8):
        chain.sweep(new_tally(model), trace)
        cuts = chain.segments.cuts[:, :-1] & (np.arange(50) > 0)
        scores = [reference.log_likelihood(values[j], cuts[j], model.gamma) for j in (0, 1)]
        assert trace[0, 0] == pytest.approx(sum(scores) + reference.log_prior(cuts))
        for j, row in np.argwhere(~cuts)[::3]:
            if row == 0:
                continue
            with np.errstate(invalid="ignore"):
                refresh(chain.segments, j, row)
            expected = reference.log_weight(values[j], cuts[j], row, model.gamma)
            if method == EXACT:
                added = cuts[j] | (np.arange(50) == row)
                expected = reference.log_likelihood(values[j], added, model.gamma) - scores[j]
            assert chain.segments.log_odds[j, row] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("row", [12, 18])
def test_the_papers_sampler_draws_a_row_from_the_papers_conditional(row):
    rng = np.random.default_rng(2)
    values = rng.normal(size=(2, 24)) + 1.5 * (np.arange(24) // 6 % 2)
    cuts = np.zeros((2, 25), bool)
    cuts[:, [6, 12]] = cuts[0, 21] = True
    model = Model(values, beta_shape(0.1), PAPER, None)
    others = np.delete(cuts[:, :-1], [0, row], axis=1)
    patterns = reference.all_patterns(2)
    expected = reference.conditional(
        values, cuts[:, :-1], row, model.gamma, patterns, Counter(map(tuple, others.T))
    )
    chain, drawn = Chain(model, rng), Counter()
    chain.visits = np.array([row])
    for _ in range(4000):
        chain.move_to(cuts)
        chain.sweep(new_tally(model), np.empty((1, 2)))
        # The shifts that follow the draw move changes, but keep their number.
        drawn[tuple(chain.segments.cuts[:, 1:-1].sum(axis=1) > others.sum(axis=1))] += 1 / 4000
    assert 0.1 < expected[0] < 0.9
    assert [drawn[pattern] for pattern in patterns] == pytest.approx(expected, abs=0.025)


def gaussian_log_likelihood(values, cuts):
    scaled = (values - values.mean()) / math.sqrt(np.mean(np.diff(values) ** 2) / 2)
    parts = np.split(scaled, np.flatnonzero(cuts))
    return sum(stats.multivariate_normal.logpdf(p, cov=np.eye(len(p)) + MEAN_SPREAD) for p in parts)


@pytest.mark.parametrize(
    ("values", "method", "patterns"),
    [
        ([[1, 3, 2, 0, 8, 9, 7, 6, 4, 5]], "exact", None),
        ([[1, 2, 0, 5, 4, 3], [5, 3, 4, 0, 2, 1]], "exact", None),
        ([[1, 2, 3, 4], [3, 4, 1, 2], [4, 3, 2, 1]], "exact", None),
        ([[1, 2, 0, 5, 4, 6, 3], [6, 5, 3, 4, 0, 2, 1]], "exact", [(0, 0), (1, 0), (1, 1)]),
        ([[1, 2, 0, 5, 4, 6, 3], [6, 5, 3, 4, 0, 2, 1]], "exact", [(0, 0), (1, 1)]),
        ([[1, 1, 0, 5, 6, 5], [5, 4, 4, 0, 1, 0]], "gaussian", None),
    ],
)
def test_the_exact_samplers_agree_with_enumeration(values, method, patterns):
    values, gamma = np.array(values, float), beta_shape(0.3)
    every, chances = reference.enumerate_posterior(
        values,
        (lambda *channel: reference.log_likelihood(*channel, gamma))
        if method == "exact"
        else gaussian_log_likelihood,
        [tuple(map(bool, p)) for p in patterns or reference.all_patterns(len(values))],
    )
    fit = fit_rank(
        values.T, alpha=0.3, method=method, patterns=patterns, min_sweeps=10_000, max_sweeps=10_000
    )
    assert pytest.approx(np.tensordot(chances, every, 1), abs=0.02) == fit.probability.T
    both = np.einsum("s,sir,sjr->ij", chances, every, every)
    assert fit.together == pytest.approx(both / both.diagonal(), abs=0.02)
    mode = np.array([np.isin(np.arange(values.shape[1]), rows) for rows in fit.changes])
    assert chances[(every == mode).all(axis=(1, 2))] == pytest.approx(chances.max())


def test_compiled_draws_are_the_generators_own():
    rng, take = np.random.default_rng(5), numba.njit(lambda uniforms: draw(uniforms))
    drawn = [take(uniforms_of(rng)), rng.random(), take(uniforms_of(rng))]
    assert drawn == np.random.default_rng(5).random(3).tolist()


def test_the_memo_forgets_what_it_overwrites():
    entries = new_memo(1, 10).entries
    assert [reserve(entries, key, 4, 14) for key in (1, 2, 1 + ENTRIES)] == [0, 4, 8]
    assert [recall(entries, key) for key in (1, 2, 1 + ENTRIES)] == [UNSEEN, 4, 8]
    assert reserve(entries, 3, 4, 14) == 0
    assert [recall(entries, key) for key in (2, 1 + ENTRIES, 3)] == [UNSEEN, UNSEEN, 0]


def test_sweeps_leave_no_references_to_their_generator():
    rng = np.random.default_rng(0)
    model = Model(rng.normal(size=(1, 50)), beta_shape(0.01), PAPER, None)
    chain = Chain(model, rng)
    before = sys.getrefcount(rng)
    chain.sweep(new_tally(model), np.empty((1, 2)))
    assert sys.getrefcount(rng) == before
