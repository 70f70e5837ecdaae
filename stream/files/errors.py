"""What is wrong with a file, and where."""

from collections.abc import Mapping


class FileError(ValueError):
    """The file cannot be read, or could be read in two ways. `line` counts from 1."""

    def __init__(self, cause: str, line: int | None = None, name: str = "") -> None:
        super().__init__(cause, line, name)
        self.cause, self.line, self.name = cause, line, name

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.name, f"line {self.line}" if self.line else ""]))
        return f"{place}: {self.cause}" if place else self.cause


def quoted(text: str) -> str:
    """A cell or a name, short and safe to print."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def listed(names: list[str], most: int = 8, details: Mapping[str, str] | None = None) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    after = {name: f" ({detail})" for name, detail in (details or {}).items() if detail}
    return ", ".join(quoted(name) + after.get(name, "") for name in names[:most]) + more
