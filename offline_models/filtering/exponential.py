"""A non-normal family: exponential waiting times."""

import math

import numpy as np

from ..compiled import Floats
from .family import Family


class Exponential(Family):
    """Typical values are exponential. Expects one column of waiting times; long ones are flagged.

    Its parameter is "mean".
    """

    names = ("mean",)

    def start(self, rows: Floats) -> tuple[Floats, Floats]:
        if rows.shape[1] != 1:
            raise ValueError(f"waiting times must be one column, not {rows.shape[1]}")
        if rows.min() < 0:
            raise ValueError(f"waiting times cannot be negative, and one is {rows.min():g}")
        mean = np.median(rows, axis=0) / math.log(2)
        if mean[0] == 0:
            raise ValueError("most waiting times are zero, so they are not exponential")
        return mean, mean

    def log_prior(self, theta: Floats, start: Floats) -> float:
        """Inverse gamma, worth one waiting time of the starting mean."""
        return -2 * math.log(theta[0]) - start[0] / theta[0] if theta[0] > 0 else -math.inf

    def log_density(self, theta: Floats, rows: Floats) -> Floats:
        return np.where(rows[:, 0] < 0, -np.inf, -np.log(theta[0]) - rows[:, 0] / theta[0])

    def log_density_quantile(self, theta: Floats, tail: Floats) -> Floats:
        """An exponential value's density is uniform between 0 and 1 / mean."""
        return np.log(tail / theta[0])

    def simulate(self, theta: Floats, count: int, rng: np.random.Generator) -> Floats:
        return rng.exponential(theta[0], (count, 1))
