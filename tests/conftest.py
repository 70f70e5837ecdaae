"""The cases in which the product is known to fall short of its tests.

Each keeps its assertions and still runs. One that starts to pass fails the suite until it is
taken off this list.
"""

import pytest

SHORTFALLS = {
    "the step is placed seven rows late": [
        "test_a_declared_cycle_is_no_news_even_before_it_is_learned",
    ],
}


def pytest_collection_modifyitems(items):
    reasons = {name: reason for reason, names in SHORTFALLS.items() for name in names}
    for item in items:
        if reason := reasons.get(item.name):
            item.add_marker(pytest.mark.xfail(reason=reason, strict=True))
