"""The declared versions of the dependencies. `.ci/run` also runs `TestFeatures` on the lowest of them."""

import subprocess
import sys
import tomllib
from importlib.metadata import version

import openpyxl
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tests.support.markets import MODELS, ROOT


def declared():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return {requirement.name: requirement.specifier for requirement in map(Requirement, listed)}


@pytest.mark.parametrize(
    ("name", "broken"),
    [("python-flint", "0.8.0"), ("python-calamine", "0.3.2"), ("typer", "0.21.0"), ("pandas", "2.2.1")],
)
def test_the_last_version_that_does_not_work_is_ruled_out(name, broken):
    assert broken not in declared()[name]


def test_cvxpy_is_capped_at_the_minor_version_under_test():
    tested = Version(version("cvxpy"))
    assert tested in declared()["cvxpy"]
    assert f"{tested.major}.{tested.minor + 1}" not in declared()["cvxpy"]


def test_the_pins_for_ci_are_the_lower_bound_of_every_dependency():
    printed = subprocess.check_output([sys.executable, ROOT / ".ci" / "lowest_versions.py"], text=True)
    lowest = [f"{name}=={end.version}" for name, ends in declared().items() for end in ends if end.operator == ">="]
    assert printed.split() == lowest
    assert len(lowest) == len(declared())


class TestFeatures:
    """What fails just below the lower bounds."""

    def test_typer_reports_a_missing_argument(self, cli):
        ran = cli("price")
        assert ran.code == 2
        assert "Missing argument" in ran.err

    def test_typer_prints_defaults_plainly(self, cli):
        text = " ".join(cli("price", "--help").out.split())
        assert " [default: 0]" in text
        assert "\\[" not in text

    def test_calamine_reads_a_workbook(self, cli, tmp_path):
        book = openpyxl.Workbook()
        for row in (["name", "cost"], ["a", 1], ["b", 4]):
            book.active.append(row)
        book.save(tmp_path / "sellers.xlsx")
        roster = 'file = "sellers.xlsx"\nname = "name"\ncost = { kind = "fixed", amount = { column = "cost" } }'
        (tmp_path / "market.toml").write_text(f"budget = 3\n[roster]\n{roster}")
        assert cli("solve", "market.toml", "--json").json["value"] == pytest.approx(1.5)

    def test_flint_proves_claims_about_coverage(self, cli):
        assert cli("verify", MODELS / "coverage.toml").code == 0
