"""What a user's editor and type checker know of the public names."""

import re
import subprocess
import sys

import pytest

import bbopt
from tests.support.markets import ROOT
from tests.support.surface import exported

#: Each wrong line of a script, and words of the error that it must get.
MISTAKES = {
    "bbopt.prise(market)": 'no attribute "prise"; maybe "price"',
    "bbopt.programs.Lagrangain(market)": 'no attribute "Lagrangain"; maybe "Lagrangian"',
    "bbopt.optima.ExPots(market)": 'no attribute "ExPots"; maybe "ExPost"',
    "bbopt.costs.Fixd(1)": 'no attribute "Fixd"; maybe "Fixed"',
    "bbopt.values.Aditive([1])": 'no attribute "Aditive"; maybe "Additive"',
    "bbopt.charts.guarantee()": 'no attribute "guarantee"; maybe "guarantees"',
    "bbopt.price(market, 'sequentail')": "Literal['sequentail']",
    "bbopt.solve(market, 'lagrangain')": "Literal['lagrangain']",
    "bbopt.evaluate(market, [('a1', 1)], order='randon')": "Literal['randon']",
    "bbopt.search('discretisation', families=['aditive'])": "Literal['aditive']",
    "bbopt.Market(bbopt.costs.Fixed(1), budget=3, arrival='randon')": "Literal['randon']",
    "bbopt.Market(market, budget=3)": 'Argument 1 to "Market" has incompatible type',
}
TYPES = {
    "bbopt.__version__": "str",
    "bbopt.price(market).expected_value": "float",
    "bbopt.compare(market).plan.expected_value": "float",
    "bbopt.evaluate(market, bbopt.price(market)).expected_value": "float",
    "bbopt.check('proof.json').valid": "bool",
}
NAMES = [f"bbopt.{name}" for name in exported()]
SCRIPT = [
    "import bbopt",
    "market = bbopt.load('market.toml')",
    *MISTAKES,
    *(f"reveal_type({expression})" for expression in (*TYPES, *NAMES)),
]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """What mypy says of that script, the README's code and the examples.

    It runs in the checkout, to share the cache that `make lint` fills.
    """
    pytest.importorskip("mypy")
    folder = tmp_path_factory.mktemp("typing")
    (folder / "users_script.py").write_text("\n".join(SCRIPT))
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE | re.DOTALL)
    assert blocks
    (folder / "readme.py").write_text("\n".join(blocks), "utf-8")
    scripts = [*folder.glob("*.py"), *(ROOT / "examples").glob("*.py")]
    ran = subprocess.run([sys.executable, "-m", "mypy", *scripts], cwd=ROOT, capture_output=True, text=True)
    assert ran.returncode == 1, ran.stdout + ran.stderr
    return ran.stdout


def messages(report, line, severity):
    return re.findall(rf"users_script\.py:{SCRIPT.index(line) + 1}: {severity}: (.*)", report)


def revealed(report, expression):
    (note,) = messages(report, f"reveal_type({expression})", "note")
    return re.fullmatch(r'Revealed type is "(.*)"', note)[1].removeprefix("builtins.")


def test_what_a_type_checker_says(report):
    """One test, so that mypy runs once however the tests are spread over processes."""
    for line, words in MISTAKES.items():
        assert words in " ".join(messages(report, line, "error")), line
    assert report.count(": error: ") == len(MISTAKES), report
    assert {expression: revealed(report, expression) for expression in TYPES} == TYPES
    assert [name for name in NAMES if revealed(report, name) == "Any"] == []


def test_dir_lists_names_that_are_not_loaded_yet():
    script = "import bbopt; print(*dir(bbopt), *dir(bbopt.programs), *dir(bbopt.optima))"
    listed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert {"price", "__version__", "Lagrangian", "ExPost"} <= set(listed)
    assert set(listed) >= {*bbopt.__all__, *bbopt.programs.__all__, *bbopt.optima.__all__}
