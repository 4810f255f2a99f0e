"""Small markets with fees and limits, and brute force on them in fractions. It shares no code with the package."""

import itertools
import random
from fractions import Fraction
from functools import cache

from tests.support import brute
from tests.support.brute import number
from tests.support.markets import random_spec


def ruled_spec(seed, kind, *, size=3, floors=False):
    """A random market of up to four agents, with some of: fees, overlapping caps, counts, a tick, and floors."""
    generator = random.Random(f"rules/{seed}/{kind}")
    spec = random_spec(seed, kind, size=size)
    if kind != "table" and generator.random() < 0.5:
        generator.choice(spec["agents"])["count"] = 2
    spec["budget"] = generator.choice([9, 14, 22, 60])
    fees = {"rate": "1/5", "per_hire": 1, "per_offer": generator.choice(["1/2", 2])}
    spec["fees"] = {key: fee for key, fee in fees.items() if generator.random() < 0.5}
    if generator.random() < 0.3:
        spec["tick"] = 2
    names = [agent["name"] for agent in spec["agents"]]
    spec["limits"] = [
        {"where": {"name": generator.sample(names, generator.randint(2, size))}, key: generator.choice(amounts)}
        for key, amounts in (("max_hires", [1, 2]), ("max_spend", [6, 11]), ("max_hires", [2, 3]))
        if generator.random() < 0.5
    ]
    if floors:
        spec["limits"].append({"where": {"name": generator.sample(names, generator.randint(1, 2))}, "min_hires": 1})
        spec["confidence"] = generator.choice(["3/10", "3/5", "9/10"])
    return spec


class Rules:
    """A campaign's state is the set of those hired, and what has been spent on each agent."""

    def __init__(self, spec):
        self.spec = spec
        self.agents = brute.members(spec)
        self.start = (frozenset(), (Fraction(),) * len(self.agents))
        fees = spec.get("fees", {})
        self.rate, self.per_hire, self.per_offer = (number(fees.get(k, 0)) for k in ("rate", "per_hire", "per_offer"))
        self.limits = [(range(len(self.agents)), {"max_spend": spec["budget"]})]
        for limit in spec.get("limits", []):
            inside = [i for i, agent in enumerate(self.agents) if agent["name"] in limit["where"]["name"]]
            self.limits.append((inside, limit))
        self.answers = cache(self._answers)
        self.ending = cache(self._ending)

    def prices(self, agent):
        tick = self.spec.get("tick", 1)
        return sorted({-(-cost // tick) * tick for cost, _ in brute.types(self.agents[agent]) if cost != float("inf")})

    def _answers(self, state, agent, price):
        """The states that an offer may lead to, each with its probability; None if it may not be made."""
        hired, spent = state
        outlay = self.per_offer + self.per_hire + (1 + self.rate) * price
        yes = (hired | {agent}, (*spent[:agent], outlay, *spent[agent + 1 :]))
        no = (hired, (*spent[:agent], self.per_offer, *spent[agent + 1 :]))
        for inside, limit in self.limits:
            if len(yes[0] & set(inside)) > limit.get("max_hires", len(spent)):
                return None
            if "max_spend" in limit and sum(yes[1][i] for i in inside) > limit["max_spend"]:
                return None
        accept = float(sum(mass for cost, mass in brute.types(self.agents[agent]) if cost <= price))
        return [(yes, accept), (no, 1 - accept)]

    def _ending(self, state):
        """The value, the spend, and whether every floor is met."""
        hired, spent = state
        is_met = all(len(hired & set(inside)) >= limit.get("min_hires", 0) for inside, limit in self.limits)
        return float(brute.worth(self.spec, hired)), float(sum(spent)), is_met

    def after(self, runs, agent, price, stop_after=None):
        later = []
        for state, probability in runs:
            answers = None if len(state[0]) == stop_after else self.answers(state, agent, price)
            later += [(new, probability * share) for new, share in answers or [(state, 1)] if share > 0]
        return later

    def figures(self, runs):
        """The expected value and spend, and the chance of meeting the floors."""
        return tuple(sum(probability * self.ending(state)[k] for state, probability in runs) for k in range(3))

    def of_list(self, offers, stop_after=None):
        runs = [(self.start, 1.0)]
        for agent, price in offers:
            runs = self.after(runs, agent, price, stop_after)
        return self.figures(runs)

    def every_list(self):
        """The figures of every list."""

        def extended(runs, unasked):
            yield self.figures(runs)
            for agent in unasked:
                for price in self.prices(agent):
                    yield from extended(self.after(runs, agent, price), unasked - {agent})

        return list(extended([(self.start, 1.0)], frozenset(range(len(self.agents)))))

    def best_policy(self, reward=lambda value, spend, is_met: value, at_random=False):
        """The most that any policy can expect of a reward."""

        @cache
        def to_come(state, unasked):
            options = []
            for agent in unasked:
                offers = filter(None, (self.answers(state, agent, price) for price in self.prices(agent)))
                ways = [[(state, 1)], *offers]
                options.append(max(sum(p * to_come(new, unasked - {agent}) for new, p in way) for way in ways))
            if not options:
                return reward(*self.ending(state))
            return sum(options) / len(options) if at_random else max(options)

        return to_come(self.start, frozenset(range(len(self.agents))))

    def every_policy(self):
        """The (value, chance of meeting the floors) of each deterministic policy that no other beats in both."""

        @cache
        def frontier(state, unasked):
            value, _, is_met = self.ending(state)
            reached = {(value, float(is_met))}
            for agent in unasked:
                for (yes, p), (no, q) in filter(None, (self.answers(state, agent, x) for x in self.prices(agent))):
                    pairs = itertools.product(frontier(yes, unasked - {agent}), frontier(no, unasked - {agent}))
                    reached |= {(p * a[0] + q * b[0], p * a[1] + q * b[1]) for a, b in pairs}
            kept = []
            for point in sorted(reached, reverse=True):
                if not kept or point[1] > kept[-1][1] + 1e-12:
                    kept.append(point)
            return kept

        return frontier(self.start, frozenset(range(len(self.agents))))
