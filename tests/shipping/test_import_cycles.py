"""No module imports itself by way of others, even inside a function or under TYPE_CHECKING."""

import graphlib

import grimp
import pytest


def test_the_package_has_no_import_cycle():
    graph = grimp.build_graph("bbopt", cache_dir=None)
    # The one exception, as in pyproject.toml: `Market.from_frame` imports the roster's reader when it is called.
    assert graph.direct_import_exists(importer="bbopt.market.market", imported="bbopt.files.market_frames")
    graph.remove_import(importer="bbopt.market.market", imported="bbopt.files.market_frames")
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "bbopt.market.values.closure" in imports["bbopt.market.values.base"], "an import inside a function is seen"
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        pytest.fail("an import cycle: " + " -> ".join(reversed(error.args[1])))
