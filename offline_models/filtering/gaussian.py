"""What the components with normal errors share: robust scales and predictive quantiles."""

import numpy as np

from ..compiled import Floats

# Turns a median absolute deviation into a normal standard deviation.
MAD_TO_SD = 1.4826
# Values are clipped to LARGEST and spreads must pass FINEST, so squared ratios stay finite.
LARGEST = 1e100
FINEST = 1e-50
# With more than this share tied at the median, the MAD measures the ties and not the noise.
MANY_TIES = 0.2
# With this share tied, the few other values cannot tell a sensor's step from an outlier.
HOPELESS_TIES = 0.95
# Values this close, as a share of their size, differ only by floating-point rounding.
TIE_TOLERANCE = 1e-14
# Brackets start about a standard deviation wide, so this leaves a millionth of one.
BISECTIONS = 20


def robust_scale(values: Floats, name: str = "the data") -> tuple[float, float, float]:
    """The centre, spread and rounding variance of values with none missing.

    Heavily tied values are taken as rounded to the usual step away from the tie. The
    variance of that rounding keeps a fit from narrowing on to the tie.
    """
    count = len(values)
    centre = _median_of_sorted(np.sort(values))
    deviations = np.sort(np.abs(values - centre))
    tied = int(deviations.searchsorted(TIE_TOLERANCE * abs(centre), side="right"))
    if tied == count:
        raise ValueError(f"{name} is constant (always {centre:g}), so there is nothing to fit")
    if tied >= HOPELESS_TIES * count:
        raise ValueError(
            f"{name} is nearly constant ({tied} of {count} values are {centre:g}), "
            "so its spread cannot be estimated"
        )
    if tied > max(1, MANY_TIES * count):
        spread = float(deviations[tied + (count - tied - 1) // 2])
        rounding = spread**2 / 12
    else:
        spread, rounding = MAD_TO_SD * _median_of_sorted(deviations), 0.0
    if not FINEST < spread < 1 / FINEST:
        raise ValueError(f"the spread of {name} is {spread:g}: rescale it nearer to 1")
    return centre, spread, rounding


def column_scales(table: Floats) -> tuple[Floats, Floats, Floats]:
    """`robust_scale` of each column of a table that may have gaps."""
    scales = []
    for number, column in enumerate(table.T):
        values = column[~np.isnan(column)]
        if len(values) == 0:
            raise ValueError(f"column {number} is wholly missing, so there is nothing to fit")
        scales.append(robust_scale(values, f"column {number}"))
    centres, spreads, roundings = np.array(scales).T
    return centres, spreads, roundings


def predictive_quantile(means: Floats, sds: Floats, probability: float) -> Floats:
    """A quantile of the even mixture of normals along the first axis, by bisection."""
    from scipy.special import ndtr, ndtri

    each = means + sds * ndtri(probability)
    low, high = each.min(axis=0), each.max(axis=0)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        short = ndtr((middle - means) / sds).mean(axis=0) < probability
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2


def _median_of_sorted(values: Floats) -> float:
    return float(values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2
