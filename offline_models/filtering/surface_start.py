"""A robust first surface from running medians. The surface's priors take their scales from it."""

import numpy as np

from ..compiled import Floats
from .gaussian import MAD_TO_SD, column_scales
from .protocol import Draw

# A running median of this many rows passes over a run of up to seven anomalous ones.
WINDOW = 15
MIN_ROWS = 8
# Cells this many spreads from the running median start as anomalies.
START_SPREADS = 4.0
# The drift is expected to change this much more slowly than the trend.
DRIFT_SLOWNESS = 10.0
# Noise is taken as at least this share of a column's spread, so noiseless tables keep a scale.
LEAST_NOISE = 1e-3
# A loading's step is expected to move its cell by this share of the noise: slow, yet able to bend.
LOADING_STEP = 0.3


class SurfaceStart:
    """`smooth` is the running median, `draw` its parameters, and `typical` the cells near it."""

    def __init__(self, values: Floats) -> None:
        from scipy.ndimage import median_filter

        _, spreads, _ = column_scales(values)
        filled = np.column_stack([_interpolated(column) for column in values.T])
        self.smooth = median_filter(filled, size=(WINDOW, 1), mode="mirror")
        level = self.smooth.mean(axis=0)
        trend = (self.smooth - level).mean(axis=1)
        self.scale = float(np.abs(self.smooth - level).max() + spreads.max())

        noise = np.array([_noise(column) for column in values.T]) + LEAST_NOISE * spreads
        wander = MAD_TO_SD * np.nanmedian(np.abs(values - self.smooth), axis=0)
        self.typical = np.abs(filled - self.smooth) < START_SPREADS * np.maximum(noise, wander)

        trend_sd = np.sqrt(np.mean(np.diff(trend) ** 2) + np.mean(noise**2) / len(noise))
        trend_size = np.sqrt(np.mean(trend**2) + np.mean(noise**2))
        self.draw: Draw = {
            "level": level,
            "trend": trend,
            "drift": np.full(len(trend) - 1, np.diff(trend).mean()),
            "loading": np.ones(values.shape),
            "sd": noise,
            "trend_sd": trend_sd,
            "drift_sd": trend_sd / DRIFT_SLOWNESS,
            "loading_sd": LOADING_STEP * noise / trend_size,
        }


def _interpolated(column: Floats) -> Floats:
    present = np.flatnonzero(~np.isnan(column))
    return np.interp(np.arange(len(column)), present, column[present])


def _noise(column: Floats) -> float:
    """The sd of the noise, from differences, which a smooth trend hardly touches."""
    steps = np.diff(column[~np.isnan(column)])
    deviations = np.abs(steps - np.median(steps))
    # Coarsely rounded values mostly repeat, which would put the median at zero.
    return float(MAD_TO_SD * np.median(deviations) or np.sqrt(np.mean(deviations**2))) / 2**0.5
