"""What `next` makes of a sheet: none of it may be lost, and every name that it prints comes back."""

import csv
import re
import unicodedata
from pathlib import Path

import openpyxl
import pytest

import bbopt

ORDINARY = ["علی\u200cرضا", "山田\u3000太郎", "Jean\xa0Dupont", "Farm 👩\u200d🌾", "Pink \U0001fa77", "שרה\u200f Ltd"]
STEERING = {
    "red\x1b[31m": r"red\x1b[31m",
    "two\nlines": r"two\nlines",
    "abc\u202efed": r"abc\u202efed",
    "in\u2067side": r"in\u2067side",
    "csi\x9b2J": r"csi\x9b2J",
    "nul\x00": r"nul\x00",
    "back\\\tslash\\n": r"back\\tslash\n",
}
ALIKE = ["x\ny", r"x\ny", " pad", "pad", "'=1", "=1"]


def save_plan_for(names, counts=1, **options):
    market = bbopt.Market(bbopt.costs.Fixed(1), None, 100, names=names, counts=counts, **options)
    bbopt.save_plan(bbopt.price(market, effort=0.02), "plan.json")
    return market


def save_answers(rows):
    with open("answers.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("agent", "price", "accepted"), *rows])


def run_to_the_end(cli):
    """Copies each printed name into the sheet, and gives those names."""
    rows = []
    while True:
        save_answers(rows)
        ran = cli("next", "plan.json", "answers.csv")
        assert (ran.code, ran.err) == (0, "")
        offer = re.fullmatch(r"Offer (\S+) to (.*)\. \S+ of the budget is left\.\n", ran.out)
        if offer is None:
            return [row[0] for row in rows]
        rows.append((offer[2], offer[1], "yes"))


@pytest.mark.parametrize(
    "content", [b"", b"\xef\xbb\xbf", b"\xff\xfe", b" \r\n\t\n", b"\xef\xbb\xbf\r\n", b",,\n,,\n", b"\x00" * 64, None]
)
def test_an_empty_sheet_does_not_restart_a_campaign(cli, content):
    market = save_plan_for(["ann"])
    if content is None:
        openpyxl.Workbook().save("sheet")
    else:
        Path("sheet").write_bytes(content)
    ran = cli("next", "plan.json", "sheet")
    assert (ran.code, ran.out) == (2, "")
    assert re.search("sheet: it is empty.*agent,price,accepted", ran.err)
    with pytest.raises(bbopt.InputError, match=r"it is empty.*agent,price"):
        bbopt.load_plan("sheet", market)


def test_a_header_alone_starts_a_campaign(cli):
    save_plan_for(["ann"])
    book = openpyxl.Workbook()
    book.create_sheet().append(["agent", "price", "accepted"])
    book.save("answers.xlsx")
    save_answers([])
    for sheet in ("answers.csv", "answers.xlsx"):
        assert cli("next", "plan.json", sheet).out == "Offer 1 to ann. 100 of the budget is left.\n"


def test_names_print_as_typed_and_every_printed_name_is_taken_back(cli):
    market = save_plan_for([*ORDINARY, *STEERING, *ALIKE])
    assert set(run_to_the_end(cli)) == {*ORDINARY, *STEERING.values(), *ALIKE[1:]}
    assert sorted(bbopt.resume(bbopt.load_plan("plan.json"), "answers.csv").hired) == sorted(market.names)


def test_printed_members_are_taken_back(cli):
    save_plan_for(["a\x1bb", ORDINARY[0]], counts=2)
    assert set(run_to_the_end(cli)) == {f"{name}#{n}" for name in (r"a\x1bb", ORDINARY[0]) for n in (1, 2)}


def test_a_seller_may_be_named_total(cli):
    save_plan_for(["ann", "bob", "Total Energies"], arrival="random", min_price=[1, 1, 2])
    save_answers([("ann", 1, "yes"), ("bob", 1, "yes"), ("Total Energies", 2, "yes")])
    assert cli("next", "plan.json", "answers.csv", "--json").json["remaining_budget"] == 96


def test_an_arriving_agent_may_be_named_as_any_terminal_printed_them(cli):
    save_plan_for([*ORDINARY, *STEERING], arrival="random")
    save_answers([])
    on_ascii_terminal = {name: name.encode("ascii", "backslashreplace").decode() for name in ORDINARY}
    for name, printed in [*STEERING.items(), *on_ascii_terminal.items(), ("Jean\xa0Dupont", "Jean Dupont")]:
        assert cli("next", "plan.json", "answers.csv", "--agent", printed, "--json").json["agent"] == name


def test_errors_quote_names_as_typed(cli):
    save_plan_for(ORDINARY[:1])
    save_answers([(ORDINARY[0], 7, "yes")])
    assert f"'{ORDINARY[0]}'" in cli("next", "plan.json", "answers.csv").err


def test_tables_stay_aligned(cli):
    def width(text):
        return sum(0 if char == "\u200c" else 1 + (unicodedata.east_asian_width(char) in "WF") for char in text)

    market = save_plan_for([*ORDINARY[:3], "plain"], min_price=77, max_price=77).replace(budget=400)
    bbopt.save_market(market, "market.toml")
    for table in (repr(bbopt.price(market)), cli("price", "market.toml").out):
        rows = [line for line in table.splitlines() if any(name in line for name in market.names)]
        assert len(rows) == 4
        assert len({width(row[: row.index("77")]) for row in rows}) == 1
