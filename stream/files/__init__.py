"""Observations to and from files: tables as people save them, JSON, and line protocol."""

from .errors import FileError
from .options import ReadOptions
from .reading import read_batches

__all__ = ["FileError", "ReadOptions", "read_batches"]
