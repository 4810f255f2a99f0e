"""Names in exported files are distinct, lead back to the model's, and leave the optimum as it is for two readers."""

import re
from collections import defaultdict
from urllib.parse import unquote

import cvxpy as cp
import highspy
import pyscipopt
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bbopt
from bbopt.solvers.model_names import file_names

LONG = "x" * 300
OTHER_SCRIPTS = [
    "Łódź 東京",
    "東京",
    "大阪",
    "Москва",
    "القاهرة",
    "🌲",
    "é",
    "e\u0301",
    "東" * 90 + "a",
    "東" * 90 + "b",
]
ALIKE = ["a b", "a-b", "a_b", "a%20b", "a_20b", "c[1]", "c(1)", LONG + "1", LONG + "2", "line\nbreak", "line break"]
NAMES = ["Market Square", *OTHER_SCRIPTS, *ALIKE]
KEYWORDS = [
    "RHS",
    "RHS_V",
    "NAME",
    "ROWS",
    "COLUMNS",
    "RANGES",
    "BOUND",
    "ENDATA",
    "OBJSENSE",
    "end",
    "st",
    "1a",
    "_1a",
]
CONSTRAINTS = ["北 ≤ 1", "南 ≤ 1", ")", *KEYWORDS]
MARKET = bbopt.Market(
    bbopt.costs.Discrete([1, 3], [0.5, 0.5]), bbopt.values.Additive(range(1, len(NAMES) + 1)), 12, names=NAMES
)


def read_with_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getInfo().objective_function_value, highs.getLp()


def read_with_scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    names = {variable.name for variable in model.getVars()}
    model.optimize()
    return model.getObjVal(), names


def traced(name, path):
    """The model's own name, found as the manual says."""
    legend = defaultdict(str)
    for number, text in re.findall(r"^[\\*] ~(\d+) (.*)$", path.read_text(encoding="ascii"), re.MULTILINE):
        legend[number] += text
    return unquote(legend[name.partition("~")[2]] if "~" in name else name)


@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_each_name_leads_back_to_its_agent_or_constraint(tmp_path, ending):
    program = bbopt.programs.Lagrangian(MARKET)
    for place, name in enumerate(CONSTRAINTS):
        program.add(program.q[-1 - place] <= cp.Variable(name=name, bounds=[0, (place + 1) / 100]), name=name)
    path = tmp_path / f"model{ending}"
    program.write(path)
    optimum, model = read_with_highs(path)
    scip_optimum, scip_names = read_with_scip(path)
    assert [optimum, scip_optimum] == pytest.approx([program.solve().value] * 2)
    assert scip_names == set(model.col_names_)

    # An agent is known by their value, which is their coefficient in the objective.
    found = {cost: traced(name, path) for name, cost in zip(model.col_names_, model.col_cost_, strict=True) if cost}
    assert found == {1: "q(Market_Square)"} | {value: f"q({name})" for value, name in enumerate(NAMES[1:], 2)}
    rows = [traced(name, path) for name in model.row_names_]
    assert {"北 ≤ 1", "南 ≤ 1", "1a", "_1a", "_RHS", "budget"} <= set(rows)
    assert len(set(rows)) == len(rows)


@pytest.mark.parametrize("ending", [".lp", ".mps"])
@pytest.mark.parametrize("model", ["Knapsack", "ConcaveClosure"])
def test_other_programs_keep_their_optimum(tmp_path, model, ending):
    names = ["東京", "大阪", "a", "b", "a,b", LONG]
    value = bbopt.values.Coverage([[0, 1], [1, 2], [2], [3], [0, 4], [4, 5]])
    market = bbopt.Market(bbopt.costs.Fixed([3, 2, 1, 2, 3, 4]), value if model != "Knapsack" else None, 6, names=names)
    program = getattr(bbopt.programs, model)(market)
    path = tmp_path / f"model{ending}"
    program.write(path)
    optimum, read = read_with_highs(path)
    assert [optimum, read_with_scip(path)[0]] == pytest.approx([program.solve().value] * 2)
    for name in names:
        assert any(name in traced(column, path) for column in read.col_names_)


def test_plain_names_stay_plain():
    names = file_names(["one region", "budget[3,a-1]"], ["q(Ring Road)", "budget_share(crew#2)"])
    assert names == (["one_region", "budget(3,a_1)"], ["q(Ring_Road)", "budget_share(crew#2)"], [])


def test_an_agent_is_spelled_alike_throughout():
    names = file_names(["cap(a b)"], ["q(a_b)", "x(a b,c)"])
    assert (names.rows, names.columns) == (["cap(a%20b)"], ["q(a_b)", "x(a%20b,c)"])


@given(st.lists(st.text("a1 _-.~%20[](),é\ud800", max_size=3), max_size=40))
def test_any_names_come_out_distinct_and_legal(names):
    written = file_names(names, []).rows
    assert len(set(written)) == len(names)
    assert all(re.fullmatch(r"[A-Za-z_%][\w(),.#%~]*", name, re.ASCII) for name in written)
