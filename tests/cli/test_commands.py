import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.markets import MODELS

COVERAGE = MODELS / "coverage.toml"


def test_init_lists_copies_and_never_overwrites(cli):
    assert "procurement" in cli("init").out
    assert cli("init", "procurement").code == 0
    assert sorted(os.listdir()) == ["procurement.csv", "procurement.toml"]
    Path("procurement.csv").write_text("mine")
    assert (cli("init", "procurement").code, Path("procurement.csv").read_text()) == (2, "mine")
    assert all("(synthetic)" in line for line in cli("init", "--json").json["models"].values())


def test_price_speaks_plainly_and_evaluate_agrees(cli):
    text = cli("price", COVERAGE, "--out", "plan.csv").out
    assert all(words in text for words in ("Station Road", "(exact)", "of the best possible", "Saved the plan"))
    priced = cli("price", COVERAGE, "--out", "plan.json", "--json").json
    for name in ("plan.csv", "plan.json"):
        assert cli("evaluate", COVERAGE, name, "--json").json["expected_value"] == priced["expected_value"]
    assert (
        cli("evaluate", COVERAGE, "plan.csv", "--order", "worst", "--json").json["expected_value"]
        < priced["expected_value"]
    )
    assert "may overspend" in cli("price", COVERAGE, "--mechanism", "ex-ante").out


def test_outputs_never_replace_inputs(cli):
    cli("init", "procurement")
    before = Path("procurement.csv").read_text()
    os.symlink("procurement.csv", "link.csv")
    for command in (
        ["price", "--out", "procurement.csv"],
        ["compare", "--out", "link.csv"],
        ["verify", "--certificate", "procurement.toml"],
    ):
        ran = cli(command[0], "procurement.toml", *command[1:])
        assert (ran.code, "inputs" in ran.err) == (2, True)
    assert Path("procurement.csv").read_text() == before


def test_exit_codes(cli):
    assert cli("verify", MODELS / "counterexample.toml", "--certificate", "proof.json").code == 1
    assert cli("verify", MODELS / "skipping.toml").code == 0
    assert cli("check", "proof.json", "--json").json["valid"] is True
    Path("proof.json").write_text(Path("proof.json").read_text().replace('"budget": 1.5', '"budget": 2'))
    assert cli("check", "proof.json").code == 1
    assert cli("price", COVERAGE, "--mechanism", "sequential").code == 2
    assert cli("price", COVERAGE, "--mechanism", "adaptive", "--out", "plan.csv").code == 2
    assert cli("solve", COVERAGE, "--program", "ex-post-deterministic", "--solver", "CLARABEL").code == 3


def write_sheet(*rows):
    Path("sheet.csv").write_text("\n".join(["agent,price,accepted", *rows]))


@pytest.mark.parametrize("mechanism", ["tuned", "adaptive", "oblivious"])
def test_next_runs_a_campaign_from_the_sheet_alone(cli, mechanism):
    cli("init", "symmetric")
    cli("price", "symmetric.toml", "--mechanism", mechanism, "--out", "plan.json")
    os.remove("symmetric.toml")
    rows, left = [], 30
    write_sheet()
    while (offer := cli("next", "plan.json", "sheet.csv", "--json").json)["agent"]:
        assert offer["price"] <= offer["remaining_budget"] == left
        rows.append(f"{offer['agent']},{offer['price']},{'yes' if len(rows) % 3 else 'No'}")
        left -= offer["price"] * rows[-1].endswith("yes")
        write_sheet(*rows)
    assert rows[0].startswith("panel#1,")
    assert "campaign is over" in cli("next", "plan.json", "sheet.csv").out
    write_sheet(*(" " + row.replace(",", " , ") for row in rows))
    assert "campaign is over" in cli("next", "plan.json", "sheet.csv").out
    write_sheet(*(row.replace("#", " # ") for row in rows))
    assert "campaign is over" in cli("next", "plan.json", "sheet.csv").out


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["Station Road,24,yes"], "row 2, column 'price': the plan makes an offer of 25"),
        (["Quayside,10,yes"], "row 2, column 'agent': the plan asks 'Station Road' next"),
        (["Station Road,25,no", "Station Road,25,yes"], "row 3, column 'agent': 'Station Road' has been asked already"),
        (
            ["Station Road,25,yes", "Quayside,10,yes", "Market Square,35,yes"],
            "row 4, column 'price': 35 is more than the 25",
        ),
        (["Station Road,25,maybe"], "row 2, column 'accepted'"),
        (["Station Rd,25,no"], "row 2, column 'agent': unknown agent"),
    ],
)
def test_next_names_the_row_that_contradicts(cli, rows, words):
    cli("price", COVERAGE, "--out", "plan.json")
    write_sheet(*rows)
    ran = cli("next", "plan.json", "sheet.csv")
    assert ran.code == 2
    assert f"sheet.csv: {words}" in ran.err


def test_next_with_random_arrival_takes_whoever_turns_up(cli):
    Path("market.toml").write_text('arrival = "random"\n' + COVERAGE.read_text())
    plan = cli("price", "market.toml", "--out", "plan.json", "--effort", 0.1, "--json").json
    assert "create it" in cli("next", "plan.json", "sheet.csv").err
    write_sheet()
    assert "turned up" in cli("next", "plan.json", "sheet.csv").err
    last = plan["offers"][-1]
    assert (
        cli("next", "plan.json", "sheet.csv", "--agent", last["agent"], "--json").json["price"]
        == last["prices"][0]["price"]
    )


def test_budgets_and_bounds(cli):
    rows = cli("budgets", COVERAGE, "--budgets", "0,60", 200, "--json").json["rows"]
    assert [row["expected_value"] for row in rows] == pytest.approx([0, 92.8353, 106], abs=1e-3)
    assert cli("budgets", COVERAGE, "--target", 92, "--json").json["budget"] == 60
    assert all(
        figure in cli("bounds", "--k", 10, 100, 1000, "--out", "figure.svg").out
        for figure in ("0.0495", "0.333", "0.747", "0.786")
    )
    assert "<svg" in Path("figure.svg").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_and_stays_out_of_the_json(tmp_path):
    import pty

    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "bbopt", "search", "discretisation", "--trials", "60", "--workers", "1", "--json"]
    process = subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs, env={**os.environ, "TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    while True:
        try:
            shown += os.read(ours, 4096) or b"\0"
        except OSError:
            break
        if shown.endswith(b"\0"):
            break
    assert b"Searching for discretisation" in shown
    assert process.communicate()[0].startswith(b'{"claim"')


def test_an_amount_with_a_thousands_separator_is_not_taken_for_two(cli):
    assert "Write 50000" in cli("budgets", COVERAGE, "--budgets", "50,000").err
    cli("price", MODELS / "procurement.toml", "--mechanism", "uniform", "--out", "plan.json")
    first = cli("next", "plan.json", write_sheet() or "sheet.csv", "--json").json
    write_sheet(f'{first["agent"]},"${first["price"]:,}",yes')
    assert cli("next", "plan.json", "sheet.csv", "--json").json["remaining_budget"] == 60_000 - first["price"]
