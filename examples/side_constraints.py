"""Add a quota, a group's budget and a floor on coverage to the closure program, and read what each costs."""

import cvxpy as cp

import bbopt

market = bbopt.Market(
    costs=bbopt.costs.Discrete([[2, 5], [3, 4], [1, 6], [2, 3], [4, 6]], [0.5, 0.5]),
    value=bbopt.values.Coverage(
        [["a", "b"], ["b", "c"], ["c", "d"], ["a", "d"], ["e"]], {"a": 9, "b": 7, "c": 8, "d": 5, "e": 1}
    ),
    budget=6,
)
program = bbopt.programs.ConcaveClosure(market)
free = program.solve()
program.add(program.q[0] + program.q[1] <= 0.6, name="one region")
program.add(cp.sum(program.spend[[2, 3]]) <= 1.5, name="south budget")
program.add(program.covered("e") >= 0.4, name="reach e")
solution = program.solve()

print(program, solution, sep="\n\n")
for name, shadow_price in solution.duals.items():
    print(f"loosening {name!r} by one unit gains {shadow_price:.3f}")
print(bbopt.plan_from(solution))
assert solution.status == "optimal"
assert solution.value < free.value
