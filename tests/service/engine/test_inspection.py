import numpy as np
import pytest

from shiftwatch.service.engine import Engine
from shiftwatch.service.engine.settings import Channel, Detection
from tests.engines import batch, noise


def test_averages_reach_back_to_the_start_with_the_daily_cycle_in_them():
    t = 1.7e9 + 600.0 * np.arange(6000)
    values = 10 * np.sin(2 * np.pi * t / 86_400) + noise(6000) / 4
    with Engine() as engine:
        engine.feed(batch(values[:400], t[:400]))
        assert len(engine.averages("s").t) == 0
        engine.feed(batch(values[400:], t[400:]))
        past, start = engine.averages("s"), engine.recent("s").start
    ends = past.index + past.rows
    assert past.index[0] == 0 and (np.diff(past.t) > 0).all()
    assert (np.abs(np.append(past.index[1:], start) - ends) <= past.rows).all()
    cells = list(map(slice, past.index, ends))
    assert past.t == pytest.approx([t[cell].mean() for cell in cells], abs=1)
    assert past.means[:, 0] == pytest.approx([values[cell].mean() for cell in cells], abs=1)


def test_a_glance_gives_a_channel_as_its_sensor_reads_it():
    with Engine(Detection(channels={"b": Channel(unit="°", wraps_at=360)})) as engine:
        engine.feed(batch([[7, 359], [8, 1]]))
        first, wind = engine.glance("s"), engine.glance("s", "b")
    assert (first.channel, first.value, first.unit) == ("a", 8, None)
    assert (wind.value, wind.unit, wind.readings.tolist()) == (1, "°", [359, 361])
