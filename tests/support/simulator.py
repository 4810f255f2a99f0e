"""Campaigns under the buyer's rules, with their own accounts in fractions. It shares no code with the package.

A run takes all that is left to chance from a `choose` function, so one piece of code is enumerated or sampled.
"""

import math
import random
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from tests.support import brute
from tests.support.brute import number


class Seller(NamedTuple):
    name: str
    entry: int
    labels: dict
    owned: bool


class Limit(NamedTuple):
    name: str
    members: frozenset
    min_hires: int
    max_hires: float
    max_spend: float


class World:
    """A market's plain data, member by member. Every limit in it has a name."""

    def __init__(self, spec):
        self.spec = spec
        self.budget = number(spec["budget"])
        fees = spec.get("fees", {})
        self.rate, self.per_hire, self.per_offer = (
            number(fees.get(key, 0)) for key in ("rate", "per_hire", "per_offer")
        )
        self.waves = spec.get("waves")
        self.is_firm = spec.get("offers") == "firm"
        self.risk = number(spec.get("overspend_risk", 0))
        self.sellers = [seller for entry, agent in enumerate(spec["agents"]) for seller in _members(entry, agent)]
        self.numbers = {seller.name: place for place, seller in enumerate(self.sellers)}
        self.owned = frozenset(place for place, seller in enumerate(self.sellers) if seller.owned)
        self.limits = [limit for block in spec.get("limits", []) for limit in self._limits_in(block)]
        self.worth = cache(lambda hired: brute.worth(spec, self.owned | hired))
        self.acceptance = cache(self._acceptance)

    def labelled(self, tag, labels):
        return frozenset(place for place, seller in enumerate(self.sellers) if seller.labels.get(tag) in labels)

    def labels(self, tag):
        return list(dict.fromkeys(seller.labels[tag] for seller in self.sellers if tag in seller.labels))

    def _limits_in(self, block):
        members = frozenset(range(len(self.sellers)))
        for tag, wanted in block.get("where", {}).items():
            members &= self.labelled(tag, wanted if isinstance(wanted, list) else [wanted])
        spend = number(block["max_spend"]) if "max_spend" in block else math.inf
        amounts = (block.get("min_hires", 0), block.get("max_hires", math.inf), spend)
        if "each" not in block:
            return [Limit(block["name"], members, *amounts)]
        parts = {label: members & self.labelled(block["each"], [label]) for label in self.labels(block["each"])}
        return [Limit(f"{block['name']}: {label}", part, *amounts) for label, part in parts.items() if part]

    def _acceptance(self, seller, price):
        agent = self.spec["agents"][self.sellers[seller].entry]
        rate = price / number(agent.get("size", 1))
        if agent["cost"]["kind"] == "uniform":
            low, high = number(agent["cost"]["low"]), number(agent["cost"]["high"])
            return min(max((rate - low) / (high - low), 0), 1)
        return sum(mass for cost, mass in brute.types(agent) if cost <= rate)

    def outlay(self, price):
        return (1 + self.rate) * price + self.per_hire


def _members(entry, agent):
    count = agent.get("count", 1)
    names = [agent["name"]] if count == 1 else [f"{agent['name']}#{member + 1}" for member in range(count)]
    labels = {"name": agent["name"], **agent.get("tags", {})}
    return [Seller(name, entry, labels, agent.get("owned", False)) for name in names]


class Books:
    """The accounts of one campaign: each seller's price and what they took of the budget, and who was hired."""

    def __init__(self, world, stop_after=None):
        self.world = world
        self.stop_after = math.inf if stop_after is None or world.is_firm else stop_after
        self.prices = {}
        self.spent = {}
        self.hired = []
        self.turned_away = []

    def spend(self, members=None):
        return sum(amount for seller, amount in self.spent.items() if members is None or seller in members)

    def hires(self, members):
        return len(members & self.world.owned) + len(members.intersection(self.hired))

    def holds(self, sent=(), accepted=()):
        """Whether the budget and every cap would hold after more offers were `sent`, and (seller, price) `accepted`."""
        world = self.world
        charges = [*self.spent.items(), *((seller, world.per_offer) for seller in sent)]
        charges += [(seller, world.outlay(price)) for seller, price in accepted]
        hired = [*self.hired, *(seller for seller, _ in accepted)]
        if sum(amount for _, amount in charges) > world.budget or len(hired) > self.stop_after:
            return False
        return all(
            len(limit.members.intersection([*hired, *world.owned])) <= limit.max_hires
            and sum(amount for seller, amount in charges if seller in limit.members) <= limit.max_spend
            for limit in world.limits
        )

    def may_send(self, wave):
        """Whether these (seller, price) may go out together."""
        sellers = [seller for seller, _ in wave]
        if self.world.is_firm and not self.world.risk:
            return self.holds(sellers, wave)
        by_entry_and_price = {(self.world.sellers[seller].entry, price): (seller, price) for seller, price in wave}
        return all(self.holds(sellers, [offer]) for offer in by_entry_and_price.values())

    def send(self, seller, price):
        assert seller not in self.prices, "nobody is asked twice"
        assert seller not in self.world.owned, "the owned are never asked"
        self.prices[seller] = price
        self.spent[seller] = self.world.per_offer

    def take_yes(self, seller, honoured):
        if honoured or self.holds(accepted=[(seller, self.prices[seller])]):
            self.spent[seller] += self.world.outlay(self.prices[seller])
            self.hired.append(seller)
        else:
            self.turned_away.append(seller)


def own_costs(world, choose):
    """Answers that follow the sellers' cost distributions."""
    return lambda seller, price: choose({True: (yes := world.acceptance(seller, price)), False: 1 - yes})


def shuffled(items, choose):
    """The items in random order, each drawn only when it is needed."""
    left = list(items)
    while left:
        yield left.pop(choose(dict.fromkeys(range(len(left)), Fraction(1, len(left)))))


# A price list, under this module's own offer rule.


def rows_of(world, offers):
    """A plan's `offers`, or typed (name, lottery, count), as each row's sellers and its chance of each price."""
    waiting = defaultdict(list)
    for place, seller in enumerate(world.sellers):
        waiting[seller.labels["name"]].append(place)
    rows = []
    for offer in offers:
        name, lottery, count = (offer.agent, offer.prices, offer.count) if hasattr(offer, "agent") else offer
        chances = Counter()
        for price, probability in lottery:
            chances[number(price)] += number(probability)
        chances[None] = max(1 - sum(chances.values()), 0)
        rows.append(([waiting[name].pop(0) for _ in range(count)], chances))
    return rows


def run_list(world, rows, choose, *, order="listed", stop_after=None, enforced=True, answer=None):
    """One campaign. The `order` is listed, random, price, bang-per-buck, or the sellers in some sequence."""
    books = Books(world, stop_after)
    answer = answer or own_costs(world, choose)
    drawn = [(seller, choose(chances)) for sellers, chances in rows for seller in sellers]
    offers = [(seller, price) for seller, price in drawn if price is not None and seller not in world.owned]
    if order != "random":
        offers.sort(key=lambda offer: _rank(world, order, *offer))
    if world.waves is not None:
        wave = []
        for offer in offers:
            wave += [offer] if books.may_send([*wave, offer]) else []
        _send_wave(books, wave, choose, answer)
        return books
    for seller, price in shuffled(offers, choose) if order == "random" else offers:
        if not enforced or books.may_send([(seller, price)]):
            books.send(seller, price)
            if answer(seller, price):
                books.take_yes(seller, honoured=True)
    return books


def _rank(world, order, seller, price):
    if order == "price":
        return -price, seller
    if order == "bang-per-buck":
        gain = world.worth(frozenset([seller])) - world.worth(frozenset())
        return -gain / price if price else -math.inf, seller
    return 0 if order in ("listed", "any") else order.index(seller)


def _send_wave(books, wave, choose, answer):
    """Send the wave and take its replies. Return each seller's answer, in the order in which they came."""
    for seller, price in wave:
        books.send(seller, price)
    answers = {seller: answer(seller, price) for seller, price in wave}
    yeses = [seller for seller in answers if answers[seller]]
    order_matters = not books.world.is_firm and not books.holds(accepted=[(yes, books.prices[yes]) for yes in yeses])
    replies = {}
    for seller in shuffled(yeses, choose) if order_matters else yeses:
        books.take_yes(seller, honoured=books.world.is_firm)
        replies[seller] = True
    return replies | answers


# Any plan, through its `Campaign`. Each offer is checked against the rules, and the two accounts are compared.


def run_campaign(world, plan, choose, *, seed=None, answer=None):
    books = Books(world, plan.stop_after)
    campaign = plan.campaign(seed)
    drive = _drive_in_turn if world.waves is None else _drive_waves
    drive(books, campaign, choose, answer or own_costs(world, choose))
    assert campaign.done
    assert not campaign.next_wave()
    assert world.risk or books.holds()
    assert number(campaign.remaining_budget) == world.budget - books.spend()
    assert [world.numbers[name] for name in campaign.hired] == books.hired
    assert [world.numbers[name] for name in campaign.turned_away] == books.turned_away
    return books


def _drive_in_turn(books, campaign, choose, answer):
    world = books.world
    arrivals = shuffled([seller.name for seller in world.sellers if not seller.owned], choose)
    while not campaign.done:
        offer = campaign.next_offer(next(arrivals) if world.spec.get("arrival") == "random" else None)
        seller = world.numbers[offer.agent]
        accepted = False
        if offer.price is not None:
            price = number(offer.price)
            assert books.may_send([(seller, price)]), f"{offer.agent} does not fit at {price}"
            books.send(seller, price)
            accepted = answer(seller, price)
        if accepted:
            books.take_yes(seller, honoured=True)
        campaign.record(offer.agent, offer.price, accepted)


def _drive_waves(books, campaign, choose, answer):
    world = books.world
    for _ in range(world.waves):
        offers = {world.numbers[offer.agent]: offer for offer in campaign.next_wave()}
        wave = [(seller, number(offer.price)) for seller, offer in offers.items()]
        assert not wave or books.may_send(wave), f"the wave {list(offers.values())} does not fit"
        for seller, accepted in _send_wave(books, wave, choose, answer).items():
            campaign.record(offers[seller].agent, offers[seller].price, accepted)


# From one run to all of them.


class TooManyRuns(Exception):
    pass


def every_run(run, most=math.inf):
    """Each way in which `run(choose)` can go, with its chance."""
    runs = []
    unexplored = [()]
    while unexplored:
        if len(runs) + len(unexplored) > most:
            raise TooManyRuns
        runs.append(_follow(run, unexplored.pop(), unexplored))
    return runs


def _follow(run, start, unexplored):
    """Make the choices in `start` and then the first that are possible, noting the others as `unexplored`."""
    path = []
    chances = []

    def choose(options):
        possible = [option for option, chance in options.items() if chance]
        if len(path) < len(start):
            path.append(start[len(path)])
        else:
            unexplored.extend((*path, other) for other in possible[1:])
            path.append(possible[0])
        chances.append(options[path[-1]])
        return path[-1]

    books = run(choose)
    return books, math.prod(chances)


def last_choice(options):
    return [option for option, chance in options.items() if chance][-1]


def chooser(seed):
    generator = random.Random(seed)
    return lambda options: generator.choices(list(options), [float(chance) for chance in options.values()])[0]


def sampled_runs(run, count, seed=0):
    choose = chooser(seed)
    return [(run(choose), Fraction(1, count)) for _ in range(count)]


def figures_of(books, rows=()):
    """All that a plan states the mean of, for one campaign, by the path of keys under which it is stated."""
    world = books.world
    are_met = [books.hires(limit.members) >= limit.min_hires for limit in world.limits]
    are_kept = [
        books.hires(limit.members) <= limit.max_hires and books.spend(limit.members) <= limit.max_spend
        for limit in world.limits
    ]
    figures = {
        ("expected_value",): world.worth(frozenset(books.hired)),
        ("expected_spend",): books.spend(),
        ("expected_hires",): len(books.hired),
        ("chance_all_met",): all(are_met),
        ("overspend_chance",): books.spend() > world.budget or not all(are_kept),
        ("spend_over_budget",): max(books.spend() - world.budget, 0),
    }
    for limit, is_met, is_kept in zip(world.limits, are_met, are_kept, strict=True):
        figures["limits", limit.name, "expected_hires"] = books.hires(limit.members)
        figures["limits", limit.name, "expected_spend"] = books.spend(limit.members)
        figures["limits", limit.name, "chance_met"] = is_met and is_kept
    for place, seller in enumerate(world.sellers):
        own = {
            "expected_offers": place in books.prices,
            "expected_hires": place in books.hired,
            "expected_spend": books.spent.get(place, 0),
        }
        for tag, label in seller.labels.items():
            for key, amount in own.items():
                figures["by_tag", tag, label, key] = figures.get(("by_tag", tag, label, key), 0) + amount
    for row, (sellers, _) in enumerate(rows):
        figures["offers", row, "chance_asked"] = Fraction(
            sum(seller in books.prices for seller in sellers), len(sellers)
        )
    return figures
