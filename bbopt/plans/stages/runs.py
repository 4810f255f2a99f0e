"""Seeded simulation of a staged policy, which plans every later stage afresh in each run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, starts_of
from bbopt.common.progress import task
from bbopt.common.thresholds import stages as thresholds
from bbopt.market.market import Market
from bbopt.plans.draws import ARRIVALS, COSTS, Draws, draws_below
from bbopt.plans.offer_rule import full_capacity
from bbopt.plans.outcomes import Runs
from bbopt.plans.policies.base import amounts_of
from bbopt.plans.resources import Compliance
from bbopt.plans.stages.kernels import Learner, Record, Shared, run_in_stages, run_on_arrival
from bbopt.plans.stages.learning import Experience, Lessons
from bbopt.plans.stages.outlook import ADDITIVE, BEST_SCORES
from bbopt.plans.stages.planning import Draft
from bbopt.plans.stages.policy import StagePlanner
from bbopt.plans.stages.settings import Settings
from bbopt.plans.tally import Tally, block_size, map_blocks
from bbopt.plans.uptake import Uptake, pool


class StagedRuns(NamedTuple):
    """Runs, each with its `luck`: how far the gains, and the outlays, of those who said yes passed their expectation.

    Both have the mean zero, so a search can take their effect out of the values. `work` counts the prices that
    planning compared.
    """

    runs: Runs
    luck: Floats
    work: int


class StageSimulator:
    """Runs a planner's policy in a market, with any settings. Agents who turn up may do so `in_random_order`."""

    def __init__(self, market: Market, planner: StagePlanner, in_random_order: bool = True) -> None:
        policy = planner.policy
        waves = planner.rule.waves
        form = market.value.sum_form
        self.market = market
        self.planner = planner
        accept = market.costs.cdf_in_worlds(amounts_of(policy.menu_prices, policy.unit), planner.item_entries)
        self._shared = Shared(
            accept=draws_below(accept.T.copy()),
            first_agents=starts_of(market.counts),
            weights=np.zeros(len(market)) if form is None else form.weights.copy(),
            in_waves=waves is not None,
            firm=planner.rule.is_firm,
            for_all=waves is not None and waves.must_fit_together,
            shuffled=in_random_order,
        )

    def run_work(self, settings: Sequence[Settings]) -> float:
        """About how many steps of planning one run takes, as counted in a few runs."""
        planner = self.planner
        outlook = planner.policy.outlook
        pilot = Draws(seed=0, count=thresholds.pilot_runs(len(self.market)))
        steps = self.simulate(settings, pilot).work / pilot.count / thresholds.PRICES_PER_STEP
        links = 0.0 if outlook.kind == ADDITIVE else len(outlook.targets) / len(self.market)
        step_work = thresholds.step_work(links, outlook.kind == BEST_SCORES, planner.menus.drawn_on.shape[1])
        value = self.market.value
        return thresholds.run_work(steps * step_work, len(settings), self.market.agent_count, value.is_opaque)

    def simulate(self, settings: Sequence[Settings], draws: Draws) -> StagedRuns:
        """Run the policy with these settings, on the draws that price lists meet."""
        market = self.market
        planner = self.planner
        rule = planner.rule
        first_stage = planner.draft(settings[0], planner.start())
        table = np.array(settings)
        lessons = planner.policy.lessons or Lessons.none()
        block = min(block_size(market, draws.count), thresholds.runs_at_once(len(market)))

        def run_block(first: int) -> tuple[Runs, Record, Compliance, int]:
            costs = draws.keys(COSTS, first, block)
            count = len(costs)
            keys = (costs, draws.keys(ARRIVALS, first, block), draws.worlds(first, count, len(self._shared.accept)))
            left = full_capacity(planner.tariff, count)
            record = Record(left, Tally.empty(market, count), np.zeros((3, len(market))), np.zeros((count, 2)))
            outlook = planner.policy.outlook
            draft = Draft.empty(planner.menus, outlook)
            run = run_on_arrival if planner.policy.delivery == "on-arrival" else run_in_stages
            run(
                planner.menus if planner.policy.lessons is None else planner.own_menus(),
                outlook,
                table,
                planner.tariff,
                self._shared,
                Learner(lessons, planner.policy.batch or 0, planner.menus.accept, Experience.empty(lessons)),
                first_stage,
                keys,
                planner.start(),
                draft,
                record,
            )
            advance(count)
            runs = Runs(
                record.tally.values(market), rule.spends(planner.tariff, left, planner.unit), record.tally.hires
            )
            compliance = rule.resources.compliance(planner.tariff.capacity, left, unit=planner.unit)
            return runs, record, compliance, int(draft.work[0])

        by_entry = np.zeros((3, len(market)))
        work = 0
        blocks = []
        lucks = []
        compliances = []
        with task("Simulating", draws.count) as advance:
            for runs, record, compliance, block_work in map_blocks(market, run_block, range(0, draws.count, block)):
                by_entry += record.by_entry
                work += block_work
                blocks.append(runs)
                lucks.append(record.luck)
                compliances.append(compliance)
        sent, hires, paid = by_entry / draws.count
        spends = sent * float(rule.fees.per_offer) + paid * float(planner.unit)
        pooled = pool(compliances, [len(runs.values) for runs in blocks])
        uptake = Uptake(sent, hires, spends, pooled, samples=draws.count)
        return StagedRuns(Runs.joined(blocks, uptake), np.concatenate(lucks), work)
