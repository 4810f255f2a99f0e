"""Posted prices for buying on a budget from sellers whose costs are private.

Names are imported when first used, so that `import bbopt` loads no solver.
"""

from typing import TYPE_CHECKING

from bbopt.common.errors import (
    BboptError,
    InfeasibleError,
    InputError,
    LimitError,
    NotApplicableError,
    SolverError,
    WorkerLostError,
)
from bbopt.common.lazy import lazy_attributes
from bbopt.common.version import __version__

if TYPE_CHECKING:
    from bbopt import charts, costs, optima, programs, values
    from bbopt.files.market_files import from_dict, load, save_market
    from bbopt.files.plan_files import load_plan, save_plan
    from bbopt.files.response_sheets import resume
    from bbopt.market.market import Market
    from bbopt.mechanisms.budget_planning import least_budget, value_by_budget
    from bbopt.mechanisms.from_solution import plan_from
    from bbopt.mechanisms.pricing import price
    from bbopt.optima.catalogue import solve
    from bbopt.plans.campaign import Campaign
    from bbopt.plans.evaluation import Evaluation, evaluate
    from bbopt.plans.plan import Plan
    from bbopt.programs.solution import Solution
    from bbopt.reports.comparison import Comparison, compare
    from bbopt.reports.many_markets import compare_files
    from bbopt.reports.paper_bounds import bounds
    from bbopt.reports.report_files import save_report
    from bbopt.verification.checker.certificate import check
    from bbopt.verification.search import search
    from bbopt.verification.verify import Verification, verify

__all__ = [
    "BboptError",
    "Campaign",
    "Comparison",
    "Evaluation",
    "InfeasibleError",
    "InputError",
    "LimitError",
    "Market",
    "NotApplicableError",
    "Plan",
    "Solution",
    "SolverError",
    "Verification",
    "WorkerLostError",
    "__version__",
    "bounds",
    "charts",
    "check",
    "compare",
    "compare_files",
    "costs",
    "evaluate",
    "from_dict",
    "least_budget",
    "load",
    "load_plan",
    "optima",
    "plan_from",
    "price",
    "programs",
    "resume",
    "save_market",
    "save_plan",
    "save_report",
    "search",
    "solve",
    "value_by_budget",
    "values",
    "verify",
]

_HOMES = {
    "Campaign": "bbopt.plans.campaign",
    "Comparison": "bbopt.reports.comparison",
    "Evaluation": "bbopt.plans.evaluation",
    "Market": "bbopt.market.market",
    "Plan": "bbopt.plans.plan",
    "Solution": "bbopt.programs.solution",
    "Verification": "bbopt.verification.verify",
    "bounds": "bbopt.reports.paper_bounds",
    "charts": "bbopt.charts",
    "check": "bbopt.verification.checker.certificate",
    "compare": "bbopt.reports.comparison",
    "compare_files": "bbopt.reports.many_markets",
    "costs": "bbopt.costs",
    "evaluate": "bbopt.plans.evaluation",
    "from_dict": "bbopt.files.market_files",
    "least_budget": "bbopt.mechanisms.budget_planning",
    "load": "bbopt.files.market_files",
    "load_plan": "bbopt.files.plan_files",
    "optima": "bbopt.optima",
    "plan_from": "bbopt.mechanisms.from_solution",
    "price": "bbopt.mechanisms.pricing",
    "programs": "bbopt.programs",
    "resume": "bbopt.files.response_sheets",
    "save_market": "bbopt.files.market_files",
    "save_plan": "bbopt.files.plan_files",
    "save_report": "bbopt.reports.report_files",
    "search": "bbopt.verification.search",
    "solve": "bbopt.optima.catalogue",
    "value_by_budget": "bbopt.mechanisms.budget_planning",
    "values": "bbopt.values",
    "verify": "bbopt.verification.verify",
}

__getattr__ = lazy_attributes(__name__, _HOMES)


def __dir__() -> list[str]:
    return list(__all__)
