"""The online models' formulas, written plainly."""

import numpy as np
from scipy import stats

from shiftwatch.online_models import regimes, scores, statistic


def cell_ratios():
    """For each cell of equal chance, how much likelier each law after a change makes it."""
    edges = stats.norm.ppf(np.linspace(0, 1, scores.CELLS + 1))
    laws = [stats.norm(shift) for shift in statistic.SHIFTS]
    laws += [stats.norm(0, stretch) for stretch in statistic.STRETCHES]
    return np.array([np.diff(law.cdf(edges)) * scores.CELLS for law in laws]).T


def recursive_statistic(cells):
    """The sum over every change time of the likelihood ratio since, for each law."""
    ratios = cell_ratios()[cells]
    return sum(ratios[start:].prod(axis=0) for start in range(len(cells)))


def likeliest_age(errors):
    laws = [stats.norm(shift) for shift in statistic.SHIFTS]
    laws += [stats.norm(0, stretch) for stretch in statistic.STRETCHES]
    logs = np.array([law.logpdf(errors) - stats.norm.logpdf(errors) for law in laws])
    return max(range(1, len(errors) + 1), key=lambda age: logs[:, -age:].sum(axis=1).max())


def block_means(values, width):
    """Of whole blocks, counted from the first row."""
    return values[: len(values) // width * width].reshape(-1, width).mean(axis=1)


def last_gap(means, memory):
    """The last mean less the average of those before, which forgets once it has `memory`."""
    average = means[:-1][:memory].mean()
    for mean in means[memory:-1]:
        average += (mean - average) / memory
    return means[-1] - average


def regime_posterior(prior, value, levels, sds, switch):
    """Over the regimes, a new one and an outlier. The first regime is the current one."""
    known = stats.t.pdf(value, 7, levels, sds)
    unknown = stats.cauchy.pdf(value, levels[0], regimes.UNKNOWN_WIDTH * sds[0])
    stay = 1 - switch * (len(levels) - 1) - regimes.NEW_CHANCE
    weights = [
        *((stay * prior[:-1] + switch * (1 - prior[:-1])) * known),
        (stay * prior[-1] + regimes.NEW_CHANCE) * unknown,
        regimes.OUTLIER_CHANCE * unknown,
    ]
    return np.array(weights) / sum(weights)
