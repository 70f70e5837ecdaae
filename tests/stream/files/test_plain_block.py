import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shiftwatch.stream.files.grid import Block, Row
from shiftwatch.stream.files.plain_block import plain_block
from tests.stream.files.helpers import seeded

CELLS = ["", "a", "a\0", "é", "Total", "Tal", "12345678", "123456789", "123456780", "x" * 200]


def by_csv_module(text):
    rows = csv.reader(text.splitlines(), skipinitialspace='"' in text)
    return Block.of([Row(line, cells) for line, cells in enumerate(rows, 5)])


@seeded
@given(st.lists(st.tuples(*3 * [st.sampled_from(CELLS + [f'"{c}"' for c in CELLS])]), min_size=1))
def test_bytes_give_the_answers_that_cells_do(rows):
    text = "".join(",".join(row) + "\n" for row in rows)
    block, expected = plain_block(5, text, ",", 3), by_csv_module(text)
    assert block is not None
    assert [block.row(n) for n in range(len(rows))] == list(block.rows()) == list(expected.rows())
    for positions in ([0], [2], [2, 1]):
        assert list(block.distinct(positions)) == list(expected.distinct(positions))
        assert block.changes(positions[0], 4) == expected.changes(positions[0], 4)
    for words in ({"Total", "é"}, {""}):
        assert block.holds_any(0, words) == expected.holds_any(0, words)


@pytest.mark.parametrize(
    "text", ["1\n2,3,4\n", '"a,b"\n', '"a""b",1\n', 'a"b",1\n', '"a", 1\n', '1,"a\nb",2\n', '","\n']
)
def test_lines_that_need_a_parser_are_left_to_it(text):
    assert plain_block(1, text, ",", 2) is None
