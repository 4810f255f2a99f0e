"""The manual's commands and code, and the examples, run as they are printed."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from bbopt.common import limits
from bbopt.verification.checker.claims import CLAIMS
from tests.support.markets import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(cli, page):
    text, namespace = page.read_text(encoding="utf-8"), {}
    for language, title, body in BLOCK.findall(text):
        if title:
            Path(title).write_text(body)
        elif language == "python":
            exec(compile(body, page.name, "exec"), namespace)
        for line in body.splitlines() if language == "sh" else ():
            command, *arguments = shlex.split(line, comments=True)
            ran = cli(*arguments)
            assert (command, ran.code, ran.err) == ("bbopt", int(line.endswith("# exits 1")), ""), line
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.stem)
def test_example(capsys, script):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_the_map_has_every_claim_and_the_limits_page_every_limit():
    paper_map, stated = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("paper-map.md", "limits.md"))
    assert [claim for claim in CLAIMS if f"`{claim}`" not in paper_map] == []
    for limit in (limits.ENTRIES, limits.AGENTS, limits.COST_POINTS, limits.TABLE_CELLS, limits.STEPS, limits.NESTING):
        assert f"| {limit:,}" in stated
