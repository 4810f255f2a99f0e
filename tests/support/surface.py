"""Every public name, with its attributes and their arguments, as a user's program can reach them."""

import inspect
from functools import cache

import bbopt
from bbopt import costs, optima, programs, values

MODULES = ("costs", "values", "programs", "optima", "charts", "auctions")


def exported():
    """Each exported object by its dotted name."""
    found = {name: getattr(bbopt, name) for name in bbopt.__all__ if name not in (*MODULES, "__version__")}
    for module in (getattr(bbopt, name) for name in MODULES):
        found |= {f"{module.__name__.split('.')[-1]}.{name}": getattr(module, name) for name in module.__all__}
    return found


@cache
def instances():
    """An object of each exported class that can be made, since a class does not list what `__init__` sets."""
    market = bbopt.Market(costs.Discrete([[1, 2], [1, 3]], [0.5, 0.5]), values.Additive([1, 2]), 3)
    plan = bbopt.price(market, "sequential")
    states = []
    bbopt.evaluate(market, bbopt.Adaptive(states.append))
    return [
        market,
        states[0],
        plan,
        plan.campaign(),
        bbopt.evaluate(market, plan),
        bbopt.solve(market),
        bbopt.verify(market, "ladder-list"),
        bbopt.compare(market, effort=0),
        bbopt.Adaptive(lambda state: None),
        bbopt.Auction(lambda market, costs: {}),
        bbopt.audit(market, "clock"),
        bbopt.InputError("wrong"),
        bbopt.LimitError("large"),
        bbopt.NotApplicableError("other"),
        bbopt.InfeasibleError("none"),
        bbopt.SolverError("failed"),
        costs.Discrete([1], [1]),
        costs.Fixed(1),
        costs.Exponential(1),
        costs.Intervals([0], [1]),
        costs.Lognormal(1, 1),
        costs.Normal(1, 1),
        costs.Uniform(0, 1),
        costs.Mixture([costs.Fixed(1)], [1]),
        costs.Responses([1], [1]),
        costs.Samples([1]),
        costs.Scipy("gamma", [2]),
        values.Additive([1]),
        values.BudgetAdditive([1], 1),
        values.Coverage([[0]]),
        values.Facility([[1]]),
        values.FractionalKnapsack([1], [1], 1),
        values.IntegralKnapsack([1], [1], 1),
        values.Function(len, 1),
        values.Symmetric([0, 1], 1),
        values.Table([0, 1]),
        values.Targets([[1]], 1),
        programs.ConcaveClosure(market),
        programs.Knapsack(market),
        programs.Lagrangian(market),
        optima.ExAnte(market),
        optima.ExPost(market),
        optima.ExPostDeterministic(market),
        optima.FirstBest(market),
    ]


def arguments_of(function):
    """The parameters in order, with a star before those that are keywords only, and ? after optional ones."""
    parameters = inspect.signature(function).parameters.values()
    return " ".join("*" * (p.kind is p.KEYWORD_ONLY) + p.name + "?" * (p.default is not p.empty) for p in parameters)


def attributes_of(cls):
    """Each public attribute of a class or its objects: a method's arguments, or None for anything else."""
    names = set(dir(cls)).union(*(dir(item) for item in instances() if type(item) is cls))
    inherited = set(dir(Exception)) if issubclass(cls, Exception) else set()
    found = {}
    for name in sorted(name for name in names - inherited if not name.startswith("_")):
        item = getattr(cls, name, None)
        found[name] = arguments_of(item) if inspect.isfunction(item) or inspect.ismethod(item) else None
    if inspect.isfunction(cls.__init__):
        found["__init__"] = arguments_of(cls.__init__)
    return found
