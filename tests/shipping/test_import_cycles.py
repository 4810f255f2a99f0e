"""No module imports itself by way of others, even inside a function or under TYPE_CHECKING."""

import graphlib

import grimp
import pytest


def test_the_package_has_no_import_cycle():
    graph = grimp.build_graph("bbopt", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "bbopt.market.values.closure" in imports["bbopt.market.values.base"], "an import inside a function is seen"
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        pytest.fail("an import cycle: " + " -> ".join(reversed(error.args[1])))
