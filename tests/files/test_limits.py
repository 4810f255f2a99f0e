import subprocess
import sys

import pytest

from tests.files.test_tables import workbook

pytest.importorskip("resource", reason="memory caps need a Unix system")

SCRIPT = """
import resource, sys
import numpy as np
import bbopt
from bbopt.costs import Discrete, Fixed

small = bbopt.Market(Fixed([1, 2], never=0.5), None, 2)
bbopt.price(small, "uniform"), bbopt.verify(small, "discretisation")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400 * 2**20,) * 2)
agent = {"cost": {"kind": "fixed", "amount": 1}}
covering = {"budget": 1, "value": {"kind": "coverage"}, "agents": [{**agent, "covers": ["x"], "count": 9 * 10**7}]}
far = {"budget": 1, "agents": [{"cost": {"kind": "samples", "file": "far.xlsx", "column": "cost"}}]}
cases = {
    "file size": lambda: bbopt.load("huge.toml"),
    "certificate size": lambda: bbopt.check("huge.toml"),
    "count": lambda: bbopt.from_dict({"budget": 1, "agents": [{**agent, "count": 10**15}]}),
    "agents one by one": lambda: bbopt.price(bbopt.from_dict(covering)),
    "entries": lambda: bbopt.Market(Fixed(1), bbopt.values.Symmetric([0, 1], 10**9), 1),
    "cost points": lambda: Discrete(np.ones(10**5), np.full(10**5, 1e-5), np.zeros(10**5)),
    "nesting": lambda: bbopt.load("deep.json"),
    "dotted keys": lambda: bbopt.load("dotted.toml"),
    "steps": lambda: bbopt.solve(small, "greedy", steps=10**12),
    "samples": lambda: bbopt.evaluate(small, [("a1", 1)], samples=10**12),
    "cells": lambda: bbopt.from_dict(far),
}
for name, case in cases.items():
    try:
        case()
    except bbopt.LimitError as error:
        assert "limit" in str(error), error
        print(name)
    else:
        sys.exit(f"{name} was not refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the script reads its memory use from /proc")
def test_past_each_limit_comes_a_refusal_before_memory_is_taken(tmp_path):
    with open(tmp_path / "huge.toml", "wb") as file:
        file.truncate(2**31)
    (tmp_path / "deep.json").write_text('{"a":' + "[" * 10**5 + "]" * 10**5 + "}")
    (tmp_path / "dotted.toml").write_text("a." * 10**5 + "a = 1")
    (tmp_path / "far.xlsx").write_bytes(workbook([["cost"], [1], *[[]] * 20_000, {"XFD": 1}]))
    ran = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr, len(ran.stdout.splitlines())) == (0, "", 11)
