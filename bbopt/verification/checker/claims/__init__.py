"""Every claim by its id. A new claim is one more item in one of these lists."""

from bbopt.verification.checker.claims import computation, contention, gaps, ladder, sequential

CLAIMS = {claim.id: claim for module in (ladder, gaps, contention, sequential, computation) for claim in module.CLAIMS}
