"""Reads an input folder as the job does, with no Spark in between."""

import json
import math

import msgspec

from shiftwatch.service.spark import planning
from shiftwatch.service.spark.parts import read_parts
from shiftwatch.service.spark.pieces import NO_STREAM, join
from shiftwatch.service.spark.records import from_pieces


class FolderReader:
    """`values`, `rejections` and `history` gather what every micro-batch so far has held."""

    def __init__(self, folder):
        self.folder, self.position = folder, planning.Position()
        self.values, self.rejections, self.history = {}, [], 0

    def plan(self, most_bytes=math.inf, *, final=False):
        end = planning.advance(self.folder, self.position, most_bytes, final=final)
        return msgspec.convert(json.loads(json.dumps(msgspec.to_builtins(end))), planning.Position)

    def read(self, end=None):
        end = end or self.plan()
        streams = {}
        for task, parts in enumerate(planning.tasks(self.folder, self.position, end)):
            for piece in read_parts(parts, task):
                streams.setdefault(piece.stream, []).insert(0, piece)
        records = from_pieces(streams.pop(NO_STREAM, []))
        self.rejections += [json.loads(r.body) for r in records if r.type == "rejected"]
        self.history += sum(int(r.body) for r in records if r.type == "history")
        for stream, pieces in streams.items():
            self.values.setdefault(stream, []).extend(join(pieces).values.tolist())
        self.position = end
        planning.remove_read_segments(self.folder, end)
        return self.values

    @property
    def reasons(self):
        return [rejection["reason"] for rejection in self.rejections]
