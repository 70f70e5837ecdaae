import pytest

from shiftwatch.offline_models.structure.judges import Judges
from shiftwatch.service.engine.settings import Refit


@pytest.fixture
def judges():
    return Judges(Refit(), seed=0)
