"""One lane of the online models, fed with no alarms and no refits."""

import numpy as np

from shiftwatch.online_models.monitor import leave_trail, step
from shiftwatch.online_models.standalone import Standalone, step_one


def taught(values):
    models = Standalone(10_000, 1)
    models.monitors[0].armed = False
    models.run(values)
    return models


def interpreted(models, values):
    """Goes on with the step's Python source in place of its compiled form."""
    for value in values:
        models.lanes[0].reading = value
        with np.errstate(over="ignore"):  # the random numbers wrap around by design
            step(models.monitors[0], models.lanes, float(models.monitors[0].count))


def remembered(values, models=None):
    """As `taught`, and with the history that the engine keeps for refits."""
    models = models or taught([])
    for value in values:
        step_one(models.monitors, models.lanes, value)
        leave_trail(models.monitors[0], models.lanes)
    return models
