"""Choose which regions to open, when each takes a fixed cost from the budget, and price the sellers in those."""

import cvxpy as cp
import numpy as np

import bbopt

BUDGET = 700
OPENING_COSTS = {"north": 60, "centre": 100, "south": 140}

regions = np.repeat(list(OPENING_COSTS), 4)
quotes = np.array([80, 95, 60, 120, 110, 70, 90, 65, 150, 180, 120, 100])
worths = np.array([26, 20, 17, 12, 22, 12, 15, 19, 14, 18, 9, 16])
market = bbopt.Market(
    bbopt.costs.Lognormal(quotes, 0.3), bbopt.values.Additive(worths), BUDGET, tick=5, tags={"region": regions}
)

program = bbopt.programs.Lagrangian(market)
is_open = {region: cp.Variable(boolean=True, name=region) for region in OPENING_COSTS}
for region, variable in is_open.items():
    program.add(program.q[regions == region] <= variable, name=f"{region} must be open")
opening = sum(cost * is_open[region] for region, cost in OPENING_COSTS.items())
program.add(program.spending() + opening <= BUDGET, name="all costs")
solution = program.solve()
opened = [region for region, variable in is_open.items() if variable.value > 0.5]
print(solution, end="\n\n")
fixed_costs = sum(OPENING_COSTS[region] for region in opened)
print(f"Open {' and '.join(opened)}, for {fixed_costs}.\n")

# An added constraint holds on average. The fixed costs are certain, so they come off the budget that is enforced.
rest = bbopt.programs.Lagrangian(market.replace(budget=BUDGET - fixed_costs))
rest.add(rest.hires(~np.isin(regions, opened)) <= 0, name="closed regions")
plan = bbopt.price(rest)
print(plan)

assert solution.status == "optimal"
assert opened == ["north", "centre"]
assert plan.constraints["closed regions"].holds
