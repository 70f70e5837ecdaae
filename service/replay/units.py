"""Gives each channel the unit found in its file, unless the settings name one."""

import glob
from functools import cache

from msgspec.structs import replace

from ...stream.files.units import Units
from ..engine.settings import Channel, Detection
from ..settings import Settings


def with_units(given: Settings, found: Units) -> Settings:
    """`found` may grow while the files are read."""

    @cache  # so that many streams share one object
    def completed(detection: Detection, units: tuple[tuple[str, str], ...]) -> Detection:
        channels = dict(detection.channels)
        for name, unit in units:
            if detection.channel(name).unit is None and unit.isprintable():
                pattern = glob.escape(name)
                channels[pattern] = replace(channels.get(pattern, Channel()), unit=unit)
        return replace(detection, channels=channels)

    class WithUnits(Settings):
        def detection_for(self, name: str) -> Detection:
            return completed(given.detection_for(name), tuple(found.get(name, {}).items()))

    return WithUnits(given.detection, given.overrides, given.daemon, given.compare)
