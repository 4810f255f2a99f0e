"""The manual's own policy and auctions, and random markets to run them in."""

import ast
import math
import random
import re

from tests.support.markets import ROOT, random_spec

PAGE = (ROOT / "docs" / "own-mechanisms.md").read_text(encoding="utf-8")


def _functions_of_the_manual():
    namespace = {"math": math}
    for body in re.findall(r"^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
        definitions = [node for node in ast.parse(body).body if isinstance(node, ast.FunctionDef)]
        exec(compile(ast.Module(definitions, []), "own-mechanisms.md", "exec"), namespace)
    return namespace


MANUAL = _functions_of_the_manual()


def ruled_spec(seed, kind="additive", size=3):
    """A small market that, as chance has it, has counts, fees, an owned seller and sizes."""
    generator = random.Random(seed)
    spec = random_spec(seed, kind, size, counts=seed % 2)
    spec["budget"] += 4
    if generator.random() < 0.5:
        spec["fees"] = {"rate": 0.25, "per_hire": 0.5, "per_offer": generator.choice([0, 0.25])}
    if generator.random() < 0.3:
        for agent in spec["agents"]:
            agent["size"] = generator.choice([0.5, 1, 2])
    if generator.random() < 0.4:
        spec["agents"][0]["owned"] = True
    return spec


def follow(offers):
    """The policy that makes a list's offers, and skips those that do not fit."""
    prices = dict(offers)

    def policy(state):
        agent = state.arrived or next((name for name in prices if name in state.waiting), None)
        if agent is None:
            return None
        return agent, prices[agent] if agent in prices and state.fits(agent, prices[agent]) else None

    return policy
