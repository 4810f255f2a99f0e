"""From a DataFrame of suppliers, through regional quotas, to a price list under which the quotas hold."""

import pandas as pd

import bbopt

suppliers = pd.DataFrame(
    {
        "name": ["Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel", "Larch", "Oak", "Pine"],
        "region": ["north"] * 3 + ["centre"] * 3 + ["south"] * 3,
        "worth": [26, 20, 17, 22, 12, 15, 14, 18, 9],
        "quote": [80, 95, 60, 110, 70, 90, 150, 180, 120],
    }
)
cost = {"kind": "lognormal", "median": {"column": "quote"}, "sigma": 0.3}
market = bbopt.Market.from_frame(suppliers, budget=500, tick=5, value="worth", tags=["region"], cost=cost)

program = bbopt.programs.Lagrangian(market)
program.add(program.hires(region="south") >= 1.2, name="south quota")
program.add(program.spending(region="north") <= 170, name="north cap")
program.add(program.q["Fir"] >= 0.5, name="keep Fir")
solution = program.solve()
print(solution, end="\n\n")
print(f"One more hire in the south would cost {solution.duals['south quota']:.1f} of value, at the margin.\n")

# The program keeps the budget on average. A plan never overspends, so its prices are tuned afresh.
plan = bbopt.price(program)
print(plan, end="\n\n")
print(plan.to_frame().merge(suppliers, left_on="agent", right_on="name").groupby("region")["price"].mean())

assert all(check.holds for check in plan.constraints.values())
assert bbopt.evaluate(market, plan.to_frame()).by_tag["region"]["south"]["expected_hires"] > 1.2 - 1e-6
