"""Prints pip constraints that hold each dependency to the oldest version it is declared with."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
declared = project["dependencies"] + [
    one for name in extras.keys() - {"dev"} for one in extras[name]
]
print(*sorted({one.partition(",")[0].replace(">=", "==") for one in declared}), sep="\n")
