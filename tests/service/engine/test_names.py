import random

import pytest

from shiftwatch.service.engine.state.names import LARGE_FLEET, LONGEST, Names

ODD = ["é", "\udcff", "x" * LONGEST, "x" * (LONGEST + 1), "x" * 256, "plant/1 ", "plant/"]


def filled(names):
    table = Names()
    for slot, name in enumerate(names):
        table.add(name, slot)
    return table


@pytest.mark.parametrize("odd", [ODD, ["a\0b", "a", "b", ""]])
def test_a_large_fleet_is_looked_up_as_a_dictionary_would(odd):
    names, chance = odd + [f"plant/{k}" for k in range(3 * LARGE_FLEET)], random.Random(0)
    table, slots = filled(names), {name: slot for slot, name in enumerate(names)}
    for _ in range(20):
        asked = chance.choices(names, k=1000) + odd
        assert table.slots(asked).tolist() == [slots[name] for name in asked]


def test_a_name_that_was_removed_or_moved_is_not_remembered():
    names = [f"s{k}" for k in range(2 * LARGE_FLEET)]
    table = filled(names)
    table.slots(names)
    assert table.remove("s7") == 7
    with pytest.raises(KeyError, match="s7"):
        table.slots(names)
    table.add("s7", 10**6)
    assert table.slots(names)[6:9].tolist() == [6, 10**6, 8]
