"""What any plan is worth in a market."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, get_args

from bbopt.common.choices import EvaluationOrder
from bbopt.common.errors import InputError, NotApplicableError, unknown_name_error
from bbopt.common.numbers import format_figure
from bbopt.common.results import Result, to_json_data
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.plans import orders
from bbopt.plans.breakdown import ByTag, break_down, chances_of_being_asked, computed_in_words, limit_facts, risk_facts
from bbopt.plans.broken_rules import broken_rules, missed_chances
from bbopt.plans.draws import require_seed
from bbopt.plans.estimation import estimate_stats, exact_stats, uptake_of
from bbopt.plans.likely import beyond_the_evidence, evidence_notes, likely_figures, with_posterior_chances
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.own.adaptive import Adaptive
from bbopt.plans.own.auction import Auction
from bbopt.plans.own.judging import ABOVE_THE_BOUND, Judgement, judge_auction, judge_policy, passes_the_bound
from bbopt.plans.own_plans import PlanLike, as_schedule, is_typed, without_the_owned
from bbopt.plans.recursion import Recursion
from bbopt.plans.sampling import draw_sample
from bbopt.plans.schedule import Schedule, arrives_at_random
from bbopt.plans.simulation import default_samples
from bbopt.plans.states import TooMuchWork
from bbopt.plans.uptake import Uptake
from bbopt.plans.value_facts import split_notes, value_facts
from bbopt.programs.algorithms.capped_bound import bound_with_limits
from bbopt.programs.algorithms.upper_bound import upper_bound

#: The order that a plan was evaluated in.
OrderUsed = EvaluationOrder | Literal["worst-found", "at-once"]


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Result):
    """What a plan yields in a market, with the budget enforced; or what an auction yields, which enforces its own.

    Attributes
    ----------
    expected_value, expected_spend, expected_hires : float
        The means over campaigns.
    standard_error : float
        The error of `expected_value`. It is 0 where that was computed rather than sampled.
    upper_bound : float
        A value that no truthful mechanism exceeds; infinite where none is known. It is infinite too for an auction
        that overspends, pays below cost or buys parts of sellers, since none applies.
    value_sd, spend_sd, hires_sd : float
        The standard deviations between campaigns. `value_sd` is None where it was not worked out.
    order : str
        `listed`, `random`, `worst` (proved) or `worst-found` (from a search, so the worst may be lower). It is
        `at-once` for an auction.
    samples : int
        The number of simulated campaigns; 0 where the figures were computed.
    seed : int
        The seed of the simulation.
    worst_order : tuple of str or None
        The agents in the worst order, where the order matters and they are few enough to list.
    notes : tuple of str
        What else to know, such as an offer that breaks one of the market's rules.
    offers : tuple of mapping
        For each of the plan's offers, its `agent`, its `count`, and the `chance_asked` of one member. An
        `Adaptive` policy or an `Auction` has one for each entry that it may ask.
    limits : tuple of mapping
        For each of the market's limits, its `name`, its amounts, `expected_hires` with the owned, `expected_spend`,
        and `chance_met`.
    chance_all_met : float
        The chance that all floors are met together; 1 where there is none.
    overspend_chance, expected_overspend : float
        The chance that a campaign breaks the budget or a cap, and the mean spend above the budget in one that does.
    by_tag : mapping
        For each tag and each of its labels, `expected_offers`, `expected_hires` and `expected_spend`, and how many
        are `owned` if any seller is. The tag `name` is included up to 2,000 entries.
    breakdown_samples : int
        The simulated campaigns behind the chances and the figures by limit, tag and offer; 0 if they were computed.
    bound_with_limits : float or None
        A value that no truthful mechanism exceeds if it keeps the caps; None where there is no cap.
    likely_value, likely_interval : float and (float, float), or None
        Where costs rest on evidence: the mean, and the central 90%, of the expected value over the smooth posterior.
        `expected_value` is then the value if the market's curves are right.
    likely_standard_error : float or None
        The error of `likely_value` from sampling that posterior.
    underpay_chance : float
        The chance that an auction pays some winner less than their cost. It is 0 for posted prices.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3]), bbopt.values.Additive([1, 4]), budget=4)
    >>> evaluation = bbopt.evaluate(market, [("a2", 3), ("a1", 2)], order="worst")
    >>> evaluation.expected_value, evaluation.worst_order
    (1.0, ('a1', 'a2'))
    """

    expected_value: float
    standard_error: float
    expected_spend: float
    upper_bound: float
    expected_hires: float
    value_sd: float | None
    spend_sd: float
    hires_sd: float
    order: OrderUsed
    samples: int
    seed: int
    worst_order: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    offers: tuple[Mapping[str, Any], ...] = ()
    limits: tuple[Mapping[str, Any], ...] = ()
    chance_all_met: float = 1.0
    overspend_chance: float = 0.0
    expected_overspend: float = 0.0
    by_tag: ByTag = field(default_factory=dict)
    breakdown_samples: int = 0
    bound_with_limits: float | None = None
    likely_value: float | None = None
    likely_interval: tuple[float, float] | None = None
    likely_standard_error: float | None = None
    underpay_chance: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        return to_json_data({item.name: getattr(self, item.name) for item in fields(self)})

    def facts(self) -> Sequence[tuple[str, str]]:
        kind = "sampled" if self.samples else computed_in_words(self)
        warnings, notes = split_notes(self.notes)
        bound = f"{format_figure(self.upper_bound)}, for any truthful mechanism"
        no_bound = "none known for this auction" if self.order == "at-once" else "none known"
        facts = [
            *warnings,
            *risk_facts(self),
            *value_facts(self, _spread(self.value_sd)),
            ("expected spend", f"{format_figure(self.expected_spend)} ({kind}){_spread(self.spend_sd)}"),
            ("expected hires", f"{format_figure(self.expected_hires)} ({kind}){_spread(self.hires_sd)}"),
            ("upper bound", bound if math.isfinite(self.upper_bound) else no_bound),
            ("order", self._order_in_words()),
        ]
        if self.samples:
            facts.append(("samples", f"{self.samples:,}, with seed {self.seed}"))
        if self.bound_with_limits is not None:
            facts.append(("bound with limits", f"{format_figure(self.bound_with_limits)}, for any that keeps the caps"))
        return facts + limit_facts(self) + notes

    def _order_in_words(self) -> str:
        if self.order == "at-once":
            return "all bids at once"
        order = "the worst found, which may not be the worst" if self.order == "worst-found" else self.order
        if self.worst_order and len(self.worst_order) <= thresholds.MOST_PRINTED_AGENTS:
            return f"{order}: {', '.join(self.worst_order)}"
        return order


def _spread(deviation: float | None) -> str:
    return "" if deviation is None else f"; varies by {format_figure(deviation, 3)} between campaigns"


class _InOrder(NamedTuple):
    """What a plan yields in some order, the rows that were run, and the agents in order if that was searched for."""

    stats: OutcomeStats
    order: OrderUsed
    schedule: Schedule
    agents: Sequence[int] = ()

    def in_sequence(self) -> Schedule:
        """The schedule with its rows in the order that was proved worst, if one was."""
        if self.order != "worst" or not len(self.agents):
            return self.schedule
        places = {agent: place for place, agent in enumerate(self.schedule.offered_agents().tolist())}
        rows = [places[agent] for agent in self.agents]
        return replace(self.schedule, offers=self.schedule.offers.one_member_a_row().take(rows), order="listed")


def evaluate(
    market: Market,
    plan: PlanLike | Adaptive | Auction,
    order: EvaluationOrder | None = None,
    *,
    samples: int | None = None,
    seed: int = 0,
) -> Evaluation:
    """Work out what a plan is worth, with the budget enforced; or what your own policy or auction is worth.

    Parameters
    ----------
    market : Market
        The market to run the plan in. It need not be the one that the plan was made for.
    plan : Plan, list, mapping, DataFrame, Adaptive or Auction
        A plan, a list of (agent, price) or (agent, price, count) in order, or prices by agent. An agent is a name
        or an entry's number, and a price may be a lottery: a list of (price, probability). A frame has the columns
        of `Plan.to_frame`. An `Auction` is run on the sellers' true costs, and the result says if it overspends or
        pays below cost.
    order : {"listed", "random", "worst"}, optional
        The order of asking, where `listed` is the plan's own. By default it follows the market's arrival.
        In a market with waves, a list goes out as one wave, and the replies come in random order. An `Adaptive`
        policy has no worst order, and an `Auction` has no order at all.
    samples : int, optional
        Simulate this many campaigns. By default the answer is exact where that fits, and otherwise simulated.
    seed : int
        Seeds the simulation.

    Returns
    -------
    Evaluation
        The value, spend and hires, with an upper bound.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Uniform(0, [4, 4]), budget=3)
    >>> bbopt.evaluate(market, [("a1", 2), ("a2", 2)]).expected_value
    0.75
    """
    seed = require_seed(seed)
    if isinstance(plan, Auction):
        return _evaluate_auction(market, plan, order, samples, seed)
    order = _require_order(market, order)
    if isinstance(plan, Adaptive):
        return _evaluate_policy(market, plan, order, samples, seed)
    if callable(plan):
        remedy = "Wrap it in bbopt.Adaptive or bbopt.Auction. If it makes a price list, pass what it returns."
        raise InputError("it is a function, and nothing says of what kind", "plan", remedy=remedy)
    schedule, owned_notes = without_the_owned(market, as_schedule(market, plan))
    rest, owned_value = open_market(market)
    in_random_order = order == "random" and not market.waves
    if order == "worst":
        found = _in_worst_order(rest, schedule, samples, seed)
    else:
        found = _InOrder(estimate_stats(rest, schedule, in_random_order, samples, seed), order, schedule)
    stats = found.stats
    value = stats.value + owned_value
    uptake = uptake_of(rest, found.schedule, stats, in_random_order, seed)
    uptake = with_posterior_chances(rest, found.schedule, uptake, in_random_order, seed)
    breakdown = break_down(market, uptake)
    bounds = bounds_for(market, value)
    is_listed = 0 < len(found.agents) <= thresholds.MOST_NAMED_AGENTS
    return Evaluation(
        expected_value=value,
        upper_bound=bounds.upper_bound,
        order=found.order,
        seed=seed,
        worst_order=tuple(map(schedule.name_of, found.agents)) if is_listed else None,
        notes=(
            *market.notices,
            *owned_notes,
            *broken_rules(market, schedule, is_typed(plan)),
            *missed_chances(market, breakdown),
            *evidence_notes(rest, beyond_the_evidence(rest, schedule)),
        ),
        offers=_offers_asked(found.schedule, uptake),
        bound_with_limits=bounds.with_limits,
        **_figures_beside_the_value(stats),
        **breakdown._asdict(),
        **likely_figures(market, found.in_sequence(), in_random_order, seed)._asdict(),
    )


def _evaluate_policy(
    market: Market, policy: Adaptive, order: EvaluationOrder, samples: int | None, seed: int
) -> Evaluation:
    if order == "worst":
        raise _no_worst_order_error()
    found = judge_policy(market, policy, order == "random", samples, seed)
    return _of_judgement(market, found, bounds_for(market, found.stats.value), order, seed)


def _evaluate_auction(
    market: Market, auction: Auction, order: EvaluationOrder | None, samples: int | None, seed: int
) -> Evaluation:
    if order is not None:
        raise NotApplicableError("an auction takes all bids at once", "order", remedy="Leave the order out.")
    found = judge_auction(market, auction, samples, seed)
    ledger = found.ledger
    if ledger.overspends or ledger.underpays or ledger.buys_parts:
        bounds = PlanBounds(math.inf, "none applies", None)
    else:
        bounds = bounds_for(market, found.stats.value)
    if ledger.breaks_a_cap:
        bounds = bounds._replace(with_limits=None)
    if passes_the_bound(found.stats, bounds.upper_bound):
        found = found._replace(notes=[ABOVE_THE_BOUND, *found.notes])
    return _of_judgement(market, found, bounds, "at-once", seed)


def _of_judgement(market: Market, found: Judgement, bounds: PlanBounds, order: OrderUsed, seed: int) -> Evaluation:
    """The evaluation of a user's policy or auction."""
    stats = found.stats
    breakdown = break_down(market, found.uptake)
    if breakdown.overspend_chance:
        breakdown = breakdown._replace(expected_overspend=found.ledger.mean_excess / breakdown.overspend_chance)
    chances = zip(market.names, market.counts.tolist(), found.uptake.sent.tolist(), strict=True)
    return Evaluation(
        expected_value=stats.value,
        upper_bound=bounds.upper_bound,
        order=order,
        seed=seed,
        notes=(*market.notices, *found.notes, *missed_chances(market, breakdown)),
        offers=tuple(
            {"agent": name, "count": count, "chance_asked": min(sent / count, 1.0)}
            for name, count, sent in chances
            if sent
        ),
        bound_with_limits=bounds.with_limits,
        underpay_chance=found.ledger.underpay_chance,
        **_figures_beside_the_value(stats),
        **breakdown._asdict(),
        **found.likely._asdict(),
    )


def _figures_beside_the_value(stats: OutcomeStats) -> dict[str, Any]:
    return {
        "standard_error": stats.standard_error,
        "expected_spend": stats.spend,
        "expected_hires": stats.hires,
        "value_sd": stats.value_sd,
        "spend_sd": stats.spend_sd,
        "hires_sd": stats.hires_sd,
        "samples": stats.samples,
    }


def _no_worst_order_error() -> NotApplicableError:
    return NotApplicableError(
        "an adaptive plan has no worst order", "order", remedy="Evaluate it as listed or at random."
    )


def _require_order(market: Market, order: EvaluationOrder | None) -> EvaluationOrder:
    """The order asked for, or else the market's. A wave's replies come in random order, and in no other."""
    if order is not None and order not in get_args(EvaluationOrder):
        raise unknown_name_error("order", order, get_args(EvaluationOrder), "order")
    if market.waves and order not in (None, "random"):
        remedy = "Leave the order out, or remove `waves` from the market."
        raise NotApplicableError("the replies to a wave come in random order", "order", remedy=remedy)
    return order or ("random" if arrives_at_random(market) or market.waves else "listed")


def _offers_asked(schedule: Schedule, uptake: Uptake) -> tuple[dict[str, Any], ...]:
    offers = schedule.offers
    columns = (offers.entries.tolist(), offers.counts.tolist(), chances_of_being_asked(schedule, uptake).tolist())
    return tuple(
        {"agent": schedule.names[entry], "count": count, "chance_asked": chance}
        for entry, count, chance in zip(*columns, strict=True)
    )


class PlanBounds(NamedTuple):
    """What no truthful mechanism exceeds, the argument for that, and the same for one that keeps the caps."""

    upper_bound: float
    method: str
    with_limits: float | None


def bounds_for(market: Market, value: float, *, cap_prices: bool = True) -> PlanBounds:
    """The bounds that apply to a plan of this computed `value`. None does where a campaign may overspend."""
    if market.overspend_risk:
        return PlanBounds(math.inf, "none: the plan may overspend", None)
    bound = upper_bound(market, cap_prices=cap_prices)
    capped = bound_with_limits(market)
    with_limits = None if capped is None else lift_over_rounding(capped.value, value)
    return PlanBounds(lift_over_rounding(bound.value, value), bound.method, with_limits)


def lift_over_rounding(bound: float, value: float) -> float:
    """`bound`, or the computed `value` if that passes it only by rounding."""
    return value if bound < value <= bound * (1 + thresholds.BOUND_ROUNDING) else bound


def _in_worst_order(market: Market, schedule: Schedule, samples: int | None, seed: int) -> _InOrder:
    if schedule.policy is not None:
        raise _no_worst_order_error()
    if orders.order_is_irrelevant(market, schedule):
        return _InOrder(estimate_stats(market, schedule, False, samples, seed), "worst", schedule)
    if samples is None:
        with suppress(TooMuchWork):
            stats, agents = orders.in_worst_order(Recursion(market, schedule, thresholds.WORST_ORDER_WORK))
            return _InOrder(stats, "worst", schedule, agents)

    work = thresholds.ORDER_SCORING_WORK
    can_compute = exact_stats(market, schedule, False, work / 10) is not None

    def score(candidate: Schedule) -> float:
        exact = exact_stats(market, candidate, False, work) if can_compute else None
        if exact is not None:
            return exact.value
        return draw_sample(market, [candidate], False, default_samples(market, False, work), seed + 1).value()

    worst = orders.find_bad_order(market, schedule, score)
    is_short = worst.offers.counts.sum() <= thresholds.MOST_NAMED_AGENTS
    agents = worst.offered_agents().tolist() if is_short else []
    return _InOrder(estimate_stats(market, worst, False, samples, seed), "worst-found", worst, agents)
