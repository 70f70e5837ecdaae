import pytest
from structlog.testing import capture_logs

from shiftwatch.service.logs import configure_logs
from tests.daemons import DaemonThread


@pytest.fixture
def daemon(tmp_path):
    with DaemonThread(tmp_path, toml='[detection]\nsilence_after = "never"', max_streams=3) as one:
        yield one


@pytest.fixture
def logs():
    configure_logs()
    with capture_logs() as records:
        yield records
