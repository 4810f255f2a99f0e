"""What users' programs and files depend on. Add to `public.json` and `attributes.json`; never take away or reorder."""

import inspect
import json
import operator
import shutil
from pathlib import Path

import pytest
import typer.main

import bbopt
from bbopt.cli import app
from bbopt.mechanisms.pricing import MECHANISMS
from bbopt.program_table import PROGRAMS
from bbopt.verification.checker.claims import CLAIMS
from tests.support.markets import MODELS, ROOT
from tests.support.surface import arguments_of, attributes_of, exported

STORED = ROOT / "tests" / "data" / "format-1"
PINNED = json.loads(Path(__file__).with_name("public.json").read_text())
ATTRIBUTES = json.loads(Path(__file__).with_name("attributes.json").read_text())
SMALL = STORED / "small.json"
COMMANDS = {
    "price": ["price", SMALL],
    "evaluate": ["evaluate", SMALL, STORED / "plan.csv"],
    "solve": ["solve", SMALL, "--program", "concave-closure"],
    "verify": ["verify", SMALL],
    "check": ["check", STORED / "certificate.json"],
    "search": ["search", "discretisation", "--trials", 2, "--workers", 1],
    "compare": ["compare", SMALL],
    "next": ["next", STORED / "plan-tuned.json", STORED / "answers.csv"],
    "next, in waves": ["next", STORED / "ruled" / "firm-coverage.json", STORED / "no-answers.csv"],
    "price, with rules": ["price", MODELS / "tender.toml", "--effort", 0.01],
    "fit": ["fit", STORED / "evidence" / "market.json"],
    "price, with evidence": ["price", STORED / "evidence" / "market.json", "--mechanism", "sequential"],
    "budgets": ["budgets", SMALL, "--budgets", 3],
    "budgets --target": ["budgets", SMALL, "--target", 3],
    "bounds": ["bounds"],
    "claims": ["claims"],
}


def assert_accepts(found, pinned):
    """Every call that fitted the pinned arguments fits those that were found."""
    found, pinned = found.split(), pinned.split()
    positional = [argument for argument in pinned if not argument.startswith("*")]
    assert found[: len(positional)] == positional
    assert set(pinned) <= set(found)
    assert all(argument.endswith("?") for argument in set(found) - set(pinned))


def flags_of(command):
    return sorted(flag for p in typer.main.get_command(app).commands[command].params for flag in p.opts if "--" in flag)


def keys_of(data):
    nested = {f"{key}.{inner}" for key in ("rows", "claims", "offers", "fits") if key in data for inner in data[key][0]}
    return sorted({*data, *nested})


def test_names():
    assert set(PINNED["names"]) <= {name for name in bbopt.__all__ if hasattr(bbopt, name)}
    for table, names in {"mechanisms": MECHANISMS, "programs": PROGRAMS, "claims": CLAIMS}.items():
        assert set(PINNED[table]) <= set(names)


@pytest.mark.parametrize("name", PINNED["arguments"])
def test_arguments(name):
    assert_accepts(arguments_of(operator.attrgetter(name)(bbopt)), PINNED["arguments"][name])


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_attributes(name):
    found = attributes_of(exported()[name])
    assert set(ATTRIBUTES[name]) - set(found) == set(), "these public attributes are gone"
    assert set(found) - set(ATTRIBUTES[name]) <= {"__init__"}, "pin these in attributes.json, or make them private"
    for attribute, arguments in ATTRIBUTES[name].items():
        assert (found[attribute] is None) == (arguments is None), attribute
        assert_accepts(found[attribute] or "", arguments or "")


def test_every_exported_name_is_pinned():
    classes = {name for name, item in exported().items() if inspect.isclass(item)}
    assert classes == set(ATTRIBUTES)
    assert set(exported()) - classes <= set(PINNED["arguments"])


@pytest.mark.parametrize("command", PINNED["flags"])
def test_flags(command):
    assert set(PINNED["flags"][command].split()) <= set(flags_of(command))


@pytest.mark.parametrize("command", COMMANDS)
def test_json_keys(cli, command):
    assert set(PINNED["keys"][command].split()) <= set(keys_of(cli(*COMMANDS[command], "--json").json))


def test_stored_markets():
    market = bbopt.load(STORED / "market.toml")
    assert list(market.names) == ["fixed", "discrete", "mixture", "samples", "responses", "007", "NA"]
    assert bbopt.solve(market).value == pytest.approx(18.416096, rel=1e-6)


@pytest.mark.parametrize("path", sorted(STORED.glob("plan-*.json")), ids=lambda path: path.stem)
def test_stored_plans(path):
    stored, plan = json.loads(path.read_text()), bbopt.load_plan(path)
    market = bbopt.load(SMALL).replace(budget=plan.budget, arrival=plan.arrival)
    assert {key: plan.to_dict()[key] for key in stored} == stored
    assert bbopt.evaluate(market, plan).expected_value == pytest.approx(stored["expected_value"])


def test_a_stored_price_list_certificate_and_checkpoint(tmp_path):
    market = bbopt.load(SMALL)
    assert bbopt.evaluate(market, bbopt.load_plan(STORED / "plan.csv", market)).expected_value == pytest.approx(61 / 11)
    assert bbopt.check(STORED / "certificate.json").valid
    resumed = bbopt.search(
        "discretisation", trials=130, workers=1, checkpoint=shutil.copy(STORED / "checkpoint.json", tmp_path)
    )
    assert resumed.trials == 130
    assert resumed.ratio <= 1.1875
