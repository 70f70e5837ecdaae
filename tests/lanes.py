"""One lane of the online models, fed with no alarms and no refits."""

import numpy as np

from shiftwatch.online_models import training
from shiftwatch.online_models.habits import SCHEDULE
from shiftwatch.online_models.monitor import leave_trail, step
from shiftwatch.online_models.past import Past
from shiftwatch.online_models.standalone import Standalone


class Models(Standalone):
    """With room for cycles, which only the engine's lanes can have."""

    def __init__(self):
        super().__init__(10_000, 1)
        self.monitors[0].armed, self.lanes[0].habits.schedule = False, 0
        self.schedules = np.zeros(1, SCHEDULE)

    @property
    def past(self):
        return Past(self.monitors[0], self.lanes[0], self.schedules)

    def add_cycle(self, period, origin, profile, taught):
        own = self.lanes[0].habits
        return training.add_cycle(own, self.schedules, period, origin, profile, 1.0, taught)

    def teach(self, values):
        times = self.monitors[0].count + np.arange(len(values), dtype=float)
        training.teach(self.monitors, self.lanes, self.schedules, times, np.array(values, float))


def taught(values):
    models = Models()
    models.run(values)
    return models


def interpreted(models, values):
    """Goes on with the step's Python source in place of its compiled form."""
    monitor = models.monitors[0]
    for value in values:
        models.lanes[0].reading = value
        with np.errstate(over="ignore"):  # the random numbers wrap around by design
            step(monitor, models.lanes, models.schedules, float(monitor.count))


def remembered(values, models=None):
    """As `taught`, and with the history that the engine keeps for refits."""
    models = models or Models()
    for value in values:
        models.teach([value])
        leave_trail(models.monitors[0], models.lanes)
    return models
