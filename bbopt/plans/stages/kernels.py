"""The loops that run a staged policy through a block of simulated campaigns."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.plans.draws import DRAWS, draw, shuffle
from bbopt.plans.offer_rule import ON_HIRE, Tariff, add_to_wave, fits, take_reply, use_up
from bbopt.plans.stages.learning import Experience, Lessons, revise_beliefs
from bbopt.plans.stages.loads import Menus
from bbopt.plans.stages.outlook import Outlook
from bbopt.plans.stages.planning import Draft, Progress, plan_stage
from bbopt.plans.stages.settings import settings_in
from bbopt.plans.tally import Tally, note_hire

#: The rows of a block's counts by entry.
_SENT, _HIRES, _PAID_FOR_HIRES = range(3)


class Shared(NamedTuple):
    """What runs share. A seller accepts item j if their draw is below `accept[w, j]` in the run's world w.

    Entry i's members are the agents from `first_agents[i]` on, and each adds `weights[i]` to a run's total.
    """

    accept: Ints
    first_agents: Ints
    weights: Floats
    in_waves: bool
    firm: bool
    for_all: bool
    shuffled: bool


class Learner(NamedTuple):
    """A policy's `lessons` and `batch`, which are empty and 0 if it has none, and the beliefs that it starts from."""

    lessons: Lessons
    batch: int
    prior: Floats
    experience: Experience


class Record(NamedTuple):
    """What a block of runs comes to. `luck` is as in `StagedRuns`."""

    left: Ints
    tally: Tally
    by_entry: Floats
    luck: Floats


@kernel
def run_in_stages(
    menus: Menus,
    outlook: Outlook,
    table: Floats,
    tariff: Tariff,
    shared: Shared,
    learner: Learner,
    first_stage: Draft,
    keys: Any,
    progress: Progress,
    draft: Draft,
    record: Record,
) -> None:
    """Run a block. `table` has a row of settings for each stage, and `progress` and `draft` are room to work in."""
    cost_keys, arrival_keys, worlds = keys
    left = record.left
    yeses = np.zeros((shared.first_agents[-1], 3), np.int64)
    order = np.zeros(len(yeses), np.int64)
    set_aside = np.zeros(len(left), np.int64)
    for run in range(len(cost_keys)):
        _start_run(shared, progress, learner.experience)
        stage = 0
        drafts = 0
        while stage < len(table):
            for resource in range(len(left)):
                progress.left[resource] = left[resource, run]
                set_aside[resource] = 0
            planned = draft if drafts else first_stage
            rows = len(planned.offers)
            if drafts:
                if len(learner.lessons.circles):
                    revise_beliefs(learner.lessons, menus.starts, learner.prior, learner.experience, menus.accept)
                    draft.work[0] += len(learner.prior)
                rows = plan_stage(menus, outlook, settings_in(table, stage), progress, draft)

            most = learner.batch or len(yeses)
            sent = 0
            count = 0
            for row in range(rows):
                entry = planned.offers[row, 0]
                item = planned.offers[row, 1]
                threshold = shared.accept[worlds[run], item]
                for _ in range(min(planned.offers[row, 2], most - sent)):
                    if shared.in_waves:
                        is_sent = add_to_wave(tariff, item, left, run, set_aside, shared.for_all)
                    else:
                        is_sent = fits(tariff, item, left, run)
                    if not is_sent:
                        break
                    agent = shared.first_agents[entry + 1] - progress.unasked[entry]
                    accepts = draw(cost_keys[run], agent) < threshold
                    if not shared.in_waves:
                        use_up(tariff, item, left, run, 1, accepts)
                    sent += 1
                    progress.unasked[entry] -= 1
                    _note_answer(record, learner.experience, entry, item, accepts)
                    _note_luck(record, run, accepts - threshold / DRAWS, planned.gains[entry], menus.hiring[item])
                    yeses[count, 0] = entry
                    yeses[count, 1] = agent
                    yeses[count, 2] = item
                    count += accepts

            shuffle(np.uint64(draw(arrival_keys[run], drafts)), order[:count])
            for place in order[:count]:
                entry = yeses[place, 0]
                item = yeses[place, 2]
                if not shared.in_waves or take_reply(tariff, item, left, run, shared.firm):
                    _note_hire(record, progress, tariff, entry, item)
                    note_hire(record.tally, run, yeses[place, 1], shared.weights[entry])
            drafts += 1
            stage += not (learner.batch and sent)


@kernel
def run_on_arrival(
    menus: Menus,
    outlook: Outlook,
    table: Floats,
    tariff: Tariff,
    shared: Shared,
    learner: Learner,
    first_stage: Draft,
    keys: Any,
    progress: Progress,
    draft: Draft,
    record: Record,
) -> None:
    """The same for agents who turn up. Each gets the first offer that the latest draft still has for their entry."""
    cost_keys, arrival_keys, worlds = keys
    left = record.left
    order = np.arange(shared.first_agents[-1])
    entry_of = np.searchsorted(shared.first_agents, order, side="right") - 1
    for run in range(len(cost_keys)):
        _start_run(shared, progress, learner.experience)
        if shared.shuffled:
            shuffle(arrival_keys[run], order)
        arrivals = 0
        rows = 0
        for agent in order:
            entry = entry_of[agent]
            if menus.starts[entry] == menus.starts[entry + 1]:
                continue
            if arrivals % learner.batch == 0:
                for resource in range(len(left)):
                    progress.left[resource] = left[resource, run]
                if len(learner.lessons.circles):
                    revise_beliefs(learner.lessons, menus.starts, learner.prior, learner.experience, menus.accept)
                    draft.work[0] += len(learner.prior)
                rows = plan_stage(menus, outlook, settings_in(table, 0), progress, draft)
            arrivals += 1
            progress.unasked[entry] -= 1
            row = 0
            while row < rows and not (draft.offers[row, 0] == entry and draft.offers[row, 2]):
                row += 1
            if row == rows or not fits(tariff, draft.offers[row, 1], left, run):
                continue

            item = draft.offers[row, 1]
            draft.offers[row, 2] -= 1
            threshold = shared.accept[worlds[run], item]
            accepts = draw(cost_keys[run], agent) < threshold
            use_up(tariff, item, left, run, 1, accepts)
            _note_answer(record, learner.experience, entry, item, accepts)
            _note_luck(record, run, accepts - threshold / DRAWS, draft.gains[entry], menus.hiring[item])
            if accepts:
                _note_hire(record, progress, tariff, entry, item)
                note_hire(record.tally, run, agent, shared.weights[entry])


@shared_with_kernels
def _start_run(shared: Shared, progress: Progress, experience: Experience) -> None:
    for entry in range(len(progress.unasked)):
        progress.unasked[entry] = shared.first_agents[entry + 1] - shared.first_agents[entry]
        progress.hires[entry] = 0
    for item in range(len(experience.answered)):
        experience.answered[item] = 0
        experience.yeses[item] = 0


@shared_with_kernels
def _note_answer(record: Record, experience: Experience, entry: int, item: int, accepts: bool) -> None:
    record.by_entry[_SENT, entry] += 1
    if len(experience.answered):
        experience.answered[item] += 1
        experience.yeses[item] += accepts


@shared_with_kernels
def _note_luck(record: Record, run: int, surprise: float, gain: float, outlay: float) -> None:
    record.luck[run, 0] += surprise * gain
    record.luck[run, 1] += surprise * outlay


@shared_with_kernels
def _note_hire(record: Record, progress: Progress, tariff: Tariff, entry: int, item: int) -> None:
    progress.hires[entry] += 1
    record.by_entry[_HIRES, entry] += 1
    record.by_entry[_PAID_FOR_HIRES, entry] += tariff.charges[item, 0, ON_HIRE]
