"""The options of `price`."""

from __future__ import annotations

from dataclasses import dataclass

from bbopt.common import limits
from bbopt.common.numbers import require_non_negative
from bbopt.plans.draws import require_seed

#: Added to a user's seed, which lies below 2^62, so that each stage has draws of its own.
_SEARCH_SEEDS = 2**62 + 1
_CHOICE_SEEDS = 2**62 + 2**61
_THRIFT_SEEDS = 2**62 + 2**60
_CHECKING_SEEDS = 2**63 + 2**62


@dataclass(frozen=True)
class PricingOptions:
    """`seed` itself draws the reported figures, which are then free of any luck in searching or choosing.

    `sample_share` is the share of the usual runs that those figures take, where they are sampled.
    """

    seed: int = 0
    effort: float = 1.0
    epsilon: float | None = None
    exact_search: bool = True
    sample_share: float = 1.0

    @classmethod
    def from_user(
        cls, seed: int, effort: float, epsilon: float | None = None, exact_search: bool = True
    ) -> PricingOptions:
        """The options, checked."""
        checked_effort = float(require_non_negative(effort, "effort"))
        limits.require_within(checked_effort, limits.EFFORT, "as an effort", "Ask for less.", "effort")
        checked_epsilon = None if epsilon is None else float(require_non_negative(epsilon, "epsilon"))
        return cls(require_seed(seed), checked_effort, checked_epsilon, exact_search)

    @property
    def search_seed(self) -> int:
        """The seed of the draws that searches see."""
        return (_SEARCH_SEEDS + self.seed) % 2**63

    @property
    def choice_seed(self) -> int:
        """The seed of the draws on which the best of their results is chosen."""
        return _CHOICE_SEEDS + self.seed

    @property
    def thrift_seed(self) -> int:
        """The seed of the draws on which a cheaper or shorter plan is checked against the best."""
        return (_THRIFT_SEEDS + self.seed) % 2**63

    @property
    def checking_seed(self) -> int:
        """The seed of the draws on which a searched plan's chances are checked."""
        return _CHECKING_SEEDS + self.seed
