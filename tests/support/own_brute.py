"""Policies and auctions by brute force, in fractions, from a market's own document. No code of bbopt's runs here."""

import itertools
import math
from fractions import Fraction
from types import SimpleNamespace


def exact(number):
    return Fraction(str(number))


class Brute:
    """`spec` has discrete costs, and an additive or coverage value."""

    def __init__(self, spec):
        self.spec = spec
        self.budget = exact(spec["budget"])
        fees = spec.get("fees", {})
        self.rate, self.per_hire, self.per_offer = (exact(fees.get(k, 0)) for k in ("rate", "per_hire", "per_offer"))
        self.sellers = {}
        for agent in spec["agents"]:
            count = agent.get("count", 1)
            for number in range(1, count + 1):
                self.sellers[agent["name"] if count == 1 else f"{agent['name']}#{number}"] = agent
        self.owned = [name for name, agent in self.sellers.items() if agent.get("owned")]
        self.for_sale = [name for name in self.sellers if name not in self.owned]

    def worth(self, hired):
        agents = [self.sellers[name] for name in (*hired, *self.owned)]
        if self.spec["value"]["kind"] == "additive":
            return sum(exact(agent.get("value", 1)) for agent in agents)
        return sum(exact(self.spec["value"]["weights"][t]) for t in {t for agent in agents for t in agent["covers"]})

    def support(self, name):
        agent = self.sellers[name]
        if agent.get("owned"):
            return [(math.inf, 1)]
        cost = agent["cost"]
        pairs = [
            (exact(p) * exact(agent.get("size", 1)), exact(q))
            for p, q in zip(cost["points"], cost["probs"], strict=True)
        ]
        return [pair for pair in (*pairs, (math.inf, exact(cost.get("never", 0)))) if pair[1]]

    def profiles(self):
        for profile in itertools.product(*map(self.support, self.sellers)):
            yield dict(zip(self.sellers, (cost for cost, _ in profile), strict=True)), math.prod(q for _, q in profile)

    def hire_outlay(self, price):
        return (1 + self.rate) * price + self.per_hire

    def campaign(self, policy, market, costs, arrivals=None):
        left, hired, waiting = self.budget, [], list(arrivals or self.for_sale)

        def highest_price(_):
            price = (left - self.per_offer - self.per_hire) / (1 + self.rate)
            return price if price >= 0 else None

        while waiting:
            state = SimpleNamespace(
                market=market,
                remaining_budget=left,
                hired=tuple(hired),
                waiting=tuple(waiting),
                arrived=waiting[0] if arrivals else None,
                highest_price=highest_price,
                fits=lambda name, price: highest_price(name) is not None and exact(price) <= highest_price(name),
            )
            offer = policy(state)
            if offer is None:
                break
            name, price = offer
            waiting.remove(name)
            if price is not None:
                left -= self.per_offer
                if costs[name] <= exact(price):
                    left -= self.hire_outlay(exact(price))
                    hired.append(name)
            assert left >= 0
        return self.worth(hired), self.budget - left, len(hired)

    def policy_means(self, policy, market, in_random_order=False):
        """The expected value, spend and hires."""
        orders = list(itertools.permutations(self.for_sale)) if in_random_order else [None]
        return _means(
            (self.campaign(policy, market, costs, order), mass / len(orders))
            for costs, mass in self.profiles()
            for order in orders
        )

    def auction_means(self, auction, market):
        """The expected value, spend and hires, and the chances of overspending and of underpaying."""

        def ending(costs):
            payments = auction(market, {name: float(cost) for name, cost in costs.items()})
            spend = self.per_offer * len(self.for_sale) + sum(self.hire_outlay(exact(p)) for p in payments.values())
            underpays = any(payment + 1e-9 < costs[name] for name, payment in payments.items())
            return self.worth(payments), spend, len(payments), spend > self.budget + 1e-9, underpays

        return _means((ending(costs), mass) for costs, mass in self.profiles())


def _means(weighted):
    figures, masses = zip(*weighted, strict=True)
    return [
        float(sum(x * mass for x, mass in zip(column, masses, strict=True))) for column in zip(*figures, strict=True)
    ]
