"""The least expected spend that reaches a target value, in the program and then in a price list."""

import bbopt

market = bbopt.Market(
    costs=bbopt.costs.Lognormal([8, 12, 20], 0.4),
    value=bbopt.values.Additive([1, 2, 3]),
    budget=400,
    names=["students", "staff", "experts"],
    counts=[20, 12, 8],
    tick=0.5,
)
program = bbopt.programs.Lagrangian(market)
program.add(program.value >= 40, name="target")
program.minimize(program.spending())
solution = program.solve()
print(solution, end="\n\n")
print(f"Each further unit of value would cost {solution.duals['target']:.2f}.\n")

plan = bbopt.price(program)
print(plan)

assert solution.status == "optimal"
assert plan.constraints["target"].holds
assert solution.objective_bound <= plan.expected_spend < 1.02 * solution.objective
