"""A buyer runs a plan in waves from a sheet of answers."""

import csv
import functools
import json
import random
import time
from pathlib import Path

import openpyxl
import pytest

import bbopt
from bbopt import costs, values
from bbopt.plans.own_plans import as_schedule

HEADER = ("agent", "price", "accepted")
#: A yes takes 1.1 times its price. Sending the five offers takes 1.25 of the budget, which leaves 12.
LISTED = {
    "budget": 13.25,
    "agents": {"Zoë, Ltd": 1, "bob": 1, "crew": 4, "idle": 1},
    "offers": [
        {"agent": "Zoë, Ltd", "price": 7.5},
        {"agent": "bob", "price": 5},
        {"agent": "crew", "price": 2.5, "count": 3},
    ],
    "rules": {"fees": {"rate": 0.1, "per_offer": 0.25}, "waves": 1},
}
WAVE = [("Zoë, Ltd", 7.5), ("bob", 5), ("crew#1", 2.5), ("crew#2", 2.5), ("crew#3", 2.5)]
PENDING = [(*offer, "") for offer in WAVE]


def save_answers(rows, **dialect):
    with open("answers.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file, **dialect).writerows([HEADER, *rows])


@pytest.fixture
def after(cli):
    """What `next` says of the listed wave after these rows."""
    Path("plan.json").write_text(json.dumps(LISTED))

    def run(rows, *flags):
        save_answers(rows)
        return cli("next", "plan.json", "answers.csv", *flags)

    return run


def pairs(offers):
    return [(offer["agent"], offer["price"]) for offer in offers]


def test_the_first_wave_and_its_file(after):
    found = after([], "--json", "--out", "wave.csv").json
    assert pairs(found.pop("offers")) == WAVE
    first = {"agent": "Zoë, Ltd", "price": 7.5, "remaining_budget": 13.25, "done": False}
    assert found == {**first, "wave": 1, "pending": [], "hired": [], "turned_away": []}
    with open("wave.csv", encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [list(map(str, row)) for row in (HEADER, *PENDING)]
    assert "new row at the end" in " ".join(after([], "--out", "wave.csv").out.split())


def test_pending_rows_are_listed_and_their_fees_are_paid(after):
    found = after(PENDING, "--json").json
    assert (pairs(found["pending"]), found["offers"], found["remaining_budget"], found["done"]) == (WAVE, [], 12, False)
    assert "waiting for 5 answers" in after(PENDING).out
    found = after(PENDING[3:], "--json").json
    assert (pairs(found["offers"]), pairs(found["pending"])) == (WAVE[:3], WAVE[3:])


@pytest.mark.parametrize("earlier", [[], PENDING], ids=["alone", "below their pending rows"])
def test_the_order_of_the_replies_decides_who_is_turned_away(after, earlier):
    zoe, bob, first, second, third = ((*offer, "yes") for offer in WAVE)
    found = after([*earlier, bob, zoe, third, second, first], "--json").json
    assert (found["hired"], found["turned_away"]) == (["bob", "crew#3", "crew#2"], ["Zoë, Ltd", "crew#1"])
    assert (found["remaining_budget"], found["done"]) == (1, True)
    found = after([*earlier, zoe, bob, first], "--json").json
    assert (found["hired"], found["turned_away"], found["done"]) == (["Zoë, Ltd", "crew#1"], ["bob"], False)
    assert "no longer fitted: bob." in after([*earlier, zoe, bob]).out


@pytest.mark.parametrize("silence", ["no reply", "No Reply", " NO REPLY ", "no\xa0reply", "no  reply", "no"])
def test_no_reply_is_a_no(after, silence):
    found = after([(*offer, silence) for offer in WAVE], "--json").json
    assert (found["done"], found["hired"], found["remaining_budget"]) == (True, [], 12)


@pytest.mark.parametrize(
    "replies", [["", "yes", ""], ["yes", "", ""], ["", "", "yes"], ["", "", "", "yes"]], ids=",".join
)
def test_bare_names_never_make_an_offer_go_out_twice(after, replies):
    found = after([*PENDING[:2], *(("crew", 2.5, reply) for reply in replies)], "--json").json
    assert (found["offers"], len(found["pending"]), len(found["hired"])) == ([], 4, 1)


def test_a_bare_name_finds_the_member_with_that_price():
    market = bbopt.Market(costs.Uniform(0, 9), None, 10**6, names=["crew"], counts=8000, waves=1)
    schedule = as_schedule(market, [("crew", 3, 4000), ("crew", 2, 4000)])
    campaign = bbopt.Plan(schedule).campaign()
    started = time.process_time()
    for price in [2] * 4000 + [3] * 4000:
        campaign.record("crew", price, price == 2)
    assert campaign.hired == tuple(f"crew#{member}" for member in range(4001, 8001))
    assert time.process_time() - started < 15  # a walk through the entry for each answer takes minutes


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("bob", 6, "yes")], ["row 2", "an offer of 5", "not 6", "Correct it"]),
        ([("crew", 3, "")], ["row 2", "an offer of 2.5", "Correct it"]),
        ([("bob", "", "no")], ["row 2", "price"]),
        ([("bob", 5, "maybe")], ["row 2", "'maybe'", "no reply"]),
        ([("bob", 5, "no reply"), ("bob", 5, "yes")], ["row 3", "asked already", "Remove"]),
        ([*PENDING, *PENDING], ["row 7", "asked already", "Remove"]),
        ([("idle", 5, "yes")], ["row 2", "wave 1 has no offer left for 'idle'", "correct the name"]),
        ([("crew#4", 2.5, "")], ["no offer left for 'crew#4'"]),
        ([("crew#5", 2.5, "")], ["4 member(s)"]),
        ([("bop", 5, "yes")], ["row 2", "'bob'"]),
        ([*((*offer, "no") for offer in WAVE), ("crew", 2.5, "yes")], ["row 7", "already over", "Remove"]),
    ],
)
def test_a_sheet_that_breaks_the_plan_gets_one_message(after, rows, words):
    ran = after(rows, "--out", "wave.csv")
    assert (ran.code, ran.out, ran.err.count("error:")) == (2, "", 1)
    assert [word for word in ["answers.csv", *words] if word not in " ".join(ran.err.split())] == [], ran.err
    assert not Path("wave.csv").exists()


def test_options_that_do_not_apply_are_refused(after, cli):
    assert "one of this command's inputs" in after([], "--out", "answers.csv").err
    assert "Leave the name out" in after([], "--agent", "bob").err
    Path("plan.json").write_text(json.dumps(LISTED | {"rules": {}}))
    assert "one at a time" in after([], "--out", "wave.csv").err


def test_other_plans_know_no_pending_rows(after):
    Path("plan.json").write_text(json.dumps(LISTED | {"rules": {}}))
    assert set(after([], "--json").json) == {"agent", "price", "remaining_budget", "done"}
    assert [after([("Zoë, Ltd", 7.5, reply)]).code for reply in ("no", "", "no reply")] == [0, 2, 2]


def test_decimal_commas_and_workbooks(after, cli):
    rows = [("bob", 5, "yes"), ("Zoë, Ltd", 7.5, "no reply"), ("crew#2", 2.5, "yes"), ("crew#1", 2.5, None)]
    expected = after(rows, "--json").json
    assert (expected["hired"], expected["remaining_budget"]) == (["bob", "crew#2"], 3.75)
    save_answers([(agent, str(price).replace(".", ","), reply) for agent, price, reply in rows], delimiter=";")
    assert cli("next", "plan.json", "answers.csv", "--json").json == expected
    book = openpyxl.Workbook()
    for row in [HEADER, (*rows[0][:2], True), HEADER, *rows[1:]]:
        book.active.append(row)
    book.save("answers.xlsx")
    assert cli("next", "plan.json", "answers.xlsx", "--json").json == expected


def test_a_wave_file_added_to_a_sheet_that_has_more_columns(after, cli):
    after([], "--out", "wave.csv")
    Path("answers.csv").write_bytes(b"agent,price,accepted,remarks\n" + Path("wave.csv").read_bytes())
    assert pairs(cli("next", "plan.json", "answers.csv", "--json").json["pending"]) == WAVE


@functools.cache
def staged_plan(offers):
    market = bbopt.Market(
        costs.Uniform([1, 2, 2], [9, 12, 12]),
        values.Additive([1, 3, 2]),
        40.5,
        names=["crew", "Zoë, Ltd", "=bob"],
        counts=[12, 1, 4],
        tick="1/3",
        fees={"rate": 0.1, "per_offer": 0.25},
        waves=3,
        offers=offers,
    )
    return bbopt.price(market, effort=0.02, cost_of_rules=False)


@pytest.mark.parametrize("offers", ["first-come", "firm"])
def test_wave_files_added_whole_give_the_same_campaign_as_python(cli, offers):
    plan = staged_plan(offers)
    bbopt.save_plan(plan, "plan.json")
    campaign = plan.campaign()
    generator = random.Random(1)
    save_answers([])
    while not (found := cli("next", "plan.json", "answers.csv", "--out", "wave.csv", "--json").json)["done"]:
        assert found == campaign.status().to_dict()
        with open("wave.csv", encoding="utf-8-sig", newline="") as file:
            rows = list(zip(list(csv.reader(file))[1:], campaign.next_wave(), strict=True))
        with open("answers.csv", "a", encoding="utf-8", newline="") as file:
            file.write(Path("wave.csv").read_text(encoding="utf-8"))
            for (agent, price, _), offer in generator.sample(rows, len(rows)):
                reply = generator.choice(["yes", "no", "no", "no reply"])
                csv.writer(file).writerow([agent, price, reply])
                campaign.record(offer.agent, offer.price, reply == "yes")
    assert found["wave"] > 1
    assert bbopt.resume(plan, "answers.csv").status().to_dict() == found == campaign.status().to_dict()


def test_a_later_wave_waits_for_the_last_answer(cli):
    plan = staged_plan("first-come")
    bbopt.save_plan(plan, "plan.json")
    campaign = plan.campaign()
    first = campaign.next_wave()
    for offer in first:
        campaign.record(*offer, False)
    early = campaign.next_wave()[-1]
    save_answers([*((*offer, "no") for offer in first[1:]), (*first[0], ""), (*early, "yes")])
    ran = cli("next", "plan.json", "answers.csv")
    assert ran.code == 2
    assert f"{first[0].agent!r} has none" in " ".join(ran.err.split())
