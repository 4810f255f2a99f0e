"""Every claim by its id. A new claim is one more item in one of these lists."""

from bbopt.verification.checker.claims import (
    computation,
    contention,
    gaps,
    ladder,
    lotteries,
    sequential,
    symmetric,
    uniform_example,
)

_MODULES = (ladder, gaps, contention, sequential, symmetric, lotteries, uniform_example, computation)
CLAIMS = {claim.id: claim for module in _MODULES for claim in module.CLAIMS}
