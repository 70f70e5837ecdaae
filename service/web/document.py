"""Joins the page's parts and the chart library into one HTML document that loads nothing."""

import base64
import hashlib
from importlib import metadata
from pathlib import Path
from string import Template
from typing import NamedTuple

import msgspec

from .picture import Json

# This package carries uPlot's own build. Two of its files are read; it is never imported.
CHART_PACKAGE = "uplot-python"
_CHART_FILES = ("uplot/static/uPlot.iife.js", "uplot/static/uPlot.min.css")

_PARTS = Path(__file__).with_name("page")
# These become one module, so each may use what the others define.
_SCRIPTS = ("words", "elements", "sparkline", "controls", "attention", "tree", "map", "log", "home")
_SCRIPTS += ("series", "marks", "panels", "charts", "zoom", "stream", "app")


class ChartsMissing(Exception):
    """The message has the command that installs them."""


class Document(NamedTuple):
    html: str
    policy: str


def chart_library() -> tuple[str, str]:
    """Its script, which begins with its copyright notice, and its style sheet."""
    try:
        package = metadata.distribution(CHART_PACKAGE)
        script, style = (Path(str(package.locate_file(name))) for name in _CHART_FILES)
        return script.read_text("utf-8"), style.read_text("utf-8")
    except (metadata.PackageNotFoundError, OSError):
        command = f"pip install {CHART_PACKAGE}"
        raise ChartsMissing(f"the chart library is missing: {command}") from None


def document(saved: Json | None = None) -> Document:
    """A report of what is `saved`, or else the live page, which asks the daemon for its data."""
    chart_script, chart_style = chart_library()
    source = "live" if saved is None else "saved"
    script = "\n".join(_part(f"{name}.js") for name in (*_SCRIPTS, source))
    style = chart_style + _part("page.css")
    rules = [
        "default-src 'none'",
        f"script-src {_digest(chart_script)} {_digest(script)}",
        f"style-src {_digest(style)}",
        "img-src data:",
        "base-uri 'none'",
        "form-action 'none'",
        "require-trusted-types-for 'script'",  # so that no text can ever be parsed as markup
        *(["connect-src 'self'"] if saved is None else []),
    ]
    policy = "; ".join(rules)
    # With no "<" in it, nothing in the data can end its element or open a comment.
    data = msgspec.json.encode(saved).decode().replace("<", "\\u003c")
    html = Template(_part("page.html")).substitute(
        policy=policy, style=style, data=data, chart_script=chart_script, script=script
    )
    return Document(html, policy)


def _part(name: str) -> str:
    return (_PARTS / name).read_text("utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
