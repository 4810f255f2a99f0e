"""The words that a user may choose from, as types. `typing.get_args` lists each one's words."""

from typing import Literal

Arrival = Literal["chosen", "random"]
OfferKind = Literal["first-come", "firm"]
PlanOrder = Literal["listed", "any", "bang-per-buck", "price"]
EvaluationOrder = Literal["listed", "random", "worst"]
MechanismName = Literal[
    "ex-ante", "sequential", "derandomized", "oblivious", "symmetric", "any-size", "uniform", "tuned", "adaptive"
]
ProgramName = Literal[
    "lagrangian",
    "concave-closure",
    "multilinear",
    "greedy",
    "knapsack",
    "ex-ante",
    "first-best",
    "ex-post",
    "ex-post-deterministic",
    "best-adaptive",
    "best-sequential",
]
SolveMethod = Literal["auto", "direct", "model"]
Status = Literal["optimal", "feasible", "time-limit"]
Verdict = Literal["proved", "refuted", "not-applicable", "undecided"]
DecimalMark = Literal[".", ","]
FitName = Literal["steps", "lognormal", "log-logistic", "weibull", "smooth"]
EvidenceKind = Literal["samples", "responses", "intervals"]
