"""The README's commands and programs, run as written in an empty folder."""

import re
import shlex
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text()
PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
COMMANDS = {line.split()[1]: line for line in re.findall(r"^\$ (shiftwatch .*)", README, re.M)}


def arguments(name):
    return [Path(sys.executable).with_name("shiftwatch"), *shlex.split(COMMANDS[name])[1:]]


def programs(text):
    return re.findall(r"```python\n(.*?)```", text, re.S)


def output(command, folder):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


@contextmanager
def until_interrupted(name, folder):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(arguments(name), cwd=folder, **pipes) as process:
        try:
            yield process.stdout
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def test_following_the_readme_leads_to_alerts(tmp_path):
    assert set(COMMANDS) == {"simulate", "replay", "serve", "send", "status", "subscribe"}
    output(arguments("simulate"), tmp_path)
    assert "rose from" in output(arguments("replay"), tmp_path)
    with until_interrupted("serve", tmp_path) as log:
        # Nothing is sent to the default ports unless this daemon has them.
        assert any('"ready"' in line for line in log)
        output(arguments("send"), tmp_path)
        assert "bservations" in output(arguments("status"), tmp_path)
        with until_interrupted("subscribe", tmp_path) as alerts:
            assert any("rose from" in line for line in alerts)
        (program,) = programs(README)
        assert output([sys.executable, "-c", program], tmp_path).startswith("boiler ")


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_to_a_section_finds_its_heading():
    links = [
        (page.parent / (target or page.name), section)
        for page in PAGES
        for target, section in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text())
    ]
    assert links
    assert [(page.name, section) for page, section in links if section not in anchors(page)] == []


def test_every_link_in_the_manual_leads_somewhere():
    linked = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    }
    assert [path for path in linked if not path.exists()] == []
    assert linked >= {page.resolve() for page in PAGES[1:]}
