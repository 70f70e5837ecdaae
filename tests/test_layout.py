import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PARTS = {"stream", "online_models", "offline_models", "service"}
OUTSIDE_WORLD = {"socket", "zmq", "sqlite3", "time", "datetime", "structlog", "subprocess"}
ENGINE = ROOT / "service" / "engine"
# From the top down. The plain records of the last two are for all to use.
LAYERS = ["__init__", "warming", "engine", "inspection", "migration", "flow", "incidents"]
LAYERS += ["refits", "state", "views", "settings"]


def imported(part):
    """The first name of everything that a part imports from outside itself."""
    names = set()
    for path in (ROOT / part).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
                names |= {(node.module or alias.name).split(".")[0] for alias in node.names}
    return names


def test_the_service_is_built_on_the_other_three():
    assert imported("service") >= PARTS - {"service"}


@pytest.mark.parametrize("part", ["stream", "online_models", "offline_models"])
def test_the_other_three_import_none_of_the_rest(part):
    assert not imported(part) & ({"shiftwatch"} | PARTS - {part})


@pytest.mark.parametrize("part", ["online_models", "offline_models"])
def test_the_models_know_no_sockets_storage_or_clocks(part):
    assert not imported(part) & OUTSIDE_WORLD


def engine_imports():
    """For each module of the engine, as a path from there, the others that it imports."""
    modules = {path.relative_to(ENGINE).with_suffix("").parts for path in ENGINE.rglob("*.py")}
    graph = {}
    for module in modules:
        named = set()
        for node in ast.walk(ast.parse(ENGINE.joinpath(*module).with_suffix(".py").read_text())):
            if isinstance(node, ast.Import):
                named |= {tuple(alias.name.split(".")) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = ("shiftwatch", "service", "engine", *module)[: -node.level]
                source = (*base, *(node.module.split(".") if node.module else ()))
                named |= {source, *((*source, alias.name) for alias in node.names)}
        graph[module] = {name[3:] for name in named if name[1:3] == ("service", "engine")} & modules
    return graph


def test_inside_the_engine_imports_run_only_downward():
    pairs = [(module, other) for module, others in engine_imports().items() for other in others]
    assert (("flow", "signals"), ("incidents", "raising")) in pairs
    assert [(a, b) for a, b in pairs if LAYERS.index(a[0]) > LAYERS.index(b[0])] == []


def test_no_modules_of_the_engine_import_each_other_in_a_circle():
    order = list(TopologicalSorter(engine_imports()).static_order())  # a circle raises, by name
    assert order.index(("state", "store")) < order.index(("engine",))
