"""Seeded simulation of a staged policy, which plans every later stage afresh in each run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.jit import kernel
from bbopt.common.progress import task
from bbopt.common.thresholds import stages as thresholds
from bbopt.market.market import Market
from bbopt.plans.draws import ARRIVALS, COSTS, Draws, draw, draws_below, shuffle
from bbopt.plans.offer_rule import ON_HIRE, Tariff, add_to_wave, fits, full_capacity, take_reply, use_up
from bbopt.plans.outcomes import Runs
from bbopt.plans.policies.base import amounts_of
from bbopt.plans.resources import Compliance
from bbopt.plans.stages.loads import Menus
from bbopt.plans.stages.outlook import ADDITIVE, BEST_SCORES, Outlook
from bbopt.plans.stages.planning import Draft, Progress, plan_stage
from bbopt.plans.stages.policy import StagePlanner
from bbopt.plans.stages.settings import Settings, settings_in
from bbopt.plans.tally import Tally, block_size, map_blocks, note_hire
from bbopt.plans.uptake import Uptake, pool

#: The rows of a block's counts by entry.
_SENT, _HIRES, _PAID_FOR_HIRES = range(3)


class _World(NamedTuple):
    """What runs share. A seller accepts item j if their draw is below `accept[j]`.

    Entry i's members are the agents from `first_agents[i]` on, and each adds `weights[i]` to a run's total.
    """

    accept: Ints
    first_agents: Ints
    weights: Floats
    in_waves: bool
    firm: bool
    for_all: bool


class _Record(NamedTuple):
    """What a block of runs comes to. `luck` is as in `StagedRuns`."""

    left: Ints
    tally: Tally
    by_entry: Floats
    luck: Floats


class StagedRuns(NamedTuple):
    """Runs, each with its `luck`: how far the gains, and the outlays, of those who said yes passed their expectation.

    Both have the mean zero, so a search can take their effect out of the values. `work` counts the prices that
    planning compared.
    """

    runs: Runs
    luck: Floats
    work: int


class StageSimulator:
    """Runs a planner's policy in a market, with any settings."""

    def __init__(self, market: Market, planner: StagePlanner) -> None:
        policy = planner.policy
        waves = planner.rule.waves
        form = market.value.sum_form
        self.market = market
        self.planner = planner
        self._world = _World(
            accept=draws_below(market.costs.cdf(amounts_of(policy.menu_prices, policy.unit), planner.item_entries)),
            first_agents=starts_of(market.counts),
            weights=np.zeros(len(market)) if form is None else form.weights.copy(),
            in_waves=waves is not None,
            firm=planner.rule.is_firm,
            for_all=waves is not None and waves.must_fit_together,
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
        block = min(block_size(market, draws.count), thresholds.runs_at_once(len(market)))

        def run_block(first: int) -> tuple[Runs, _Record, Compliance, int]:
            keys = (draws.keys(COSTS, first, block), draws.keys(ARRIVALS, first, block))
            count = len(keys[0])
            left = full_capacity(planner.tariff, count)
            record = _Record(left, Tally.empty(market, count), np.zeros((3, len(market))), np.zeros((count, 2)))
            outlook = planner.policy.outlook
            draft = Draft.empty(planner.menus, outlook)
            _run(
                planner.menus,
                outlook,
                table,
                planner.tariff,
                self._world,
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


@kernel
def _run(
    menus: Menus,
    outlook: Outlook,
    table: Floats,
    tariff: Tariff,
    world: _World,
    first_stage: Draft,
    keys: Any,
    progress: Progress,
    draft: Draft,
    record: _Record,
) -> None:
    """Run a block. `table` has a row of settings for each stage, and `progress` and `draft` are room to work in."""
    cost_keys, arrival_keys = keys
    left = record.left
    yeses = np.zeros((world.first_agents[-1], 3), np.int64)
    order = np.zeros(len(yeses), np.int64)
    set_aside = np.zeros(len(left), np.int64)
    for run in range(len(cost_keys)):
        for entry in range(len(progress.unasked)):
            progress.unasked[entry] = world.first_agents[entry + 1] - world.first_agents[entry]
            progress.hires[entry] = 0
        for stage in range(len(table)):
            for resource in range(len(left)):
                progress.left[resource] = left[resource, run]
                set_aside[resource] = 0
            planned = draft if stage else first_stage
            rows = len(planned.offers)
            if stage:
                rows = plan_stage(menus, outlook, settings_in(table, stage), progress, draft)

            count = 0
            for row in range(rows):
                entry = planned.offers[row, 0]
                item = planned.offers[row, 1]
                for _ in range(planned.offers[row, 2]):
                    if world.in_waves:
                        is_sent = add_to_wave(tariff, item, left, run, set_aside, world.for_all)
                    else:
                        is_sent = fits(tariff, item, left, run)
                    if not is_sent:
                        break
                    agent = world.first_agents[entry + 1] - progress.unasked[entry]
                    accepts = draw(cost_keys[run], agent) < world.accept[item]
                    if not world.in_waves:
                        use_up(tariff, item, left, run, 1, accepts)
                    progress.unasked[entry] -= 1
                    record.by_entry[_SENT, entry] += 1
                    record.luck[run, 0] += (accepts - menus.accept[item]) * planned.gains[entry]
                    record.luck[run, 1] += (accepts - menus.accept[item]) * menus.hiring[item]
                    yeses[count, 0] = entry
                    yeses[count, 1] = agent
                    yeses[count, 2] = item
                    count += accepts

            shuffle(np.uint64(draw(arrival_keys[run], stage)), order[:count])
            for place in order[:count]:
                entry = yeses[place, 0]
                item = yeses[place, 2]
                if not world.in_waves or take_reply(tariff, item, left, run, world.firm):
                    progress.hires[entry] += 1
                    record.by_entry[_HIRES, entry] += 1
                    record.by_entry[_PAID_FOR_HIRES, entry] += tariff.charges[item, 0, ON_HIRE]
                    note_hire(record.tally, run, yeses[place, 1], world.weights[entry])
