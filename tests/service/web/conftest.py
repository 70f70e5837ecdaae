import pytest

from tests.browsers import CHROMIUM, chromium


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("SHIFTWATCH_HTTP_TOKEN", raising=False)


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("playwright", reason="needs playwright, from the dev extra")
    if not CHROMIUM:
        pytest.skip("needs Chromium on the PATH: apt-get install chromium")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Fails the test on any error in a script, and on anything that the page's policy blocks."""
    faults = []
    with browser.new_context(
        viewport={"width": 1280, "height": 900}, timezone_id="Asia/Tokyo"
    ) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        yield page
    assert not faults
