"""The optimal truthful mechanism as an LP in rationals. Row and column names are part of the certificate format."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.arithmetic import ZERO
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.linear_programs import Counts, LinearProgram, label
from bbopt.verification.checker.profiles import Profiles, Report

#: A linear expression, as columns with their coefficients.
Expression = list[tuple[str, fmpq]]


class MechanismLp(LinearProgram):
    """The best truthful mechanism, with the budget held in every outcome if `ex_post`, and otherwise in expectation.

    z[c,S] is the probability of outcome S at profile c, where c[j] agents have cost point j. `hired[c,j]` is the
    probability that a given one of them is hired. `rents[c,j]` is their information rent: the least that truthfulness
    pays them above their cost. Both are expressions in z.

    maximise    sum_c P(c) sum_S v(S) z[c,S]
    subject to  sum_S z[c,S] <= 1                                                "distribution at c"
                hired, on reporting the next higher cost <= hired[c,j]           "monotone j at c"
    ex ante     sum_c P(c) sum_j c[j] (cost[j] hired[c,j] + rents[c,j]) <= B     "budget"
    ex post     c[j] rents[c,j] <= sum_S r[c,S,j]                                "rent j at c"
                sum_j r[c,S,j] <= (B - cost(S)) z[c,S]                           "budget in S at c"

    r[c,S,j] is the part of the rent that is paid in outcome S.
    """

    def __init__(self, market: ExactMarket, *, ex_post: bool) -> None:
        super().__init__()
        self._budget = market.budget
        self.profiles = Profiles(market, capped=ex_post, work_limit=thresholds.MECHANISM_LP_WORK)
        self.hired: dict[tuple[Counts, int], Expression] = defaultdict(list)
        self.rents: dict[tuple[Counts, int], Expression] = {}
        self._money_left: dict[str, fmpq] = {}
        for profile in self.profiles.probabilities:
            self._add_outcomes(profile)
        for profile, place in list(self.hired):
            reports = list(self.profiles.higher_reports(profile, place))
            self.rents[profile, place] = self._information_rent(reports)
            if reports:
                self._add_monotonicity(profile, place, reports[0])
            if not ex_post:
                self._charge_in_expectation(profile, place)
            elif reports:
                self._charge_in_each_outcome(profile, place)

    def _add_outcomes(self, profile: Counts) -> None:
        """A column z for each outcome that hires somebody."""
        row = f"distribution at {label(profile)}"
        for hires, left in self.profiles.outcomes(profile)[1:]:
            column = f"hire {label(hires)} at {label(profile)}"
            self.objective[column] = self.profiles.probabilities[profile] * self.profiles.value_of(hires)
            self._money_left[column] = left
            self.add_row(row, 1)
            self.add_term(row, column, 1)
            for place, count in enumerate(hires):
                if count:
                    self.hired[profile, place].append((column, fmpq(count, profile[place])))

    def _information_rent(self, reports: Sequence[Report]) -> Expression:
        """The sum, over higher reports, of the step in price times the probability of being hired there."""
        return [
            (column, report.price_step * share)
            for report in reports
            for column, share in self.hired[report.profile, report.place]
        ]

    def _add_multiple(self, row: str, factor: fmpq | int, expression: Expression) -> None:
        for column, coefficient in expression:
            self.add_term(row, column, factor * coefficient)

    def _add_monotonicity(self, profile: Counts, place: int, next_report: Report) -> None:
        row = f"monotone {place} at {label(profile)}"
        self.add_row(row)
        self._add_multiple(row, 1, self.hired[next_report.profile, next_report.place])
        self._add_multiple(row, -1, self.hired[profile, place])

    def _charge_in_expectation(self, profile: Counts, place: int) -> None:
        weight = self.profiles.probabilities[profile] * profile[place]
        self.add_row("budget", self._budget)
        self._add_multiple("budget", weight * self.profiles.points[place].price, self.hired[profile, place])
        self._add_multiple("budget", weight, self.rents[profile, place])

    def _charge_in_each_outcome(self, profile: Counts, place: int) -> None:
        """The rent must be paid from what is left in the outcomes in which these agents are hired."""
        rent_row = f"rent {place} at {label(profile)}"
        self.add_row(rent_row)
        self._add_multiple(rent_row, profile[place], self.rents[profile, place])
        for outcome, _ in self.hired[profile, place]:
            if not self._money_left[outcome]:
                continue
            rent_column = f"rent {place} in {outcome}"
            budget_row = f"budget in {outcome}"
            is_new_row = budget_row not in self.rows
            self.objective[rent_column] = ZERO
            self.add_term(rent_row, rent_column, -1)
            self.add_row(budget_row)
            self.add_term(budget_row, rent_column, 1)
            if is_new_row:
                self.add_term(budget_row, outcome, -self._money_left[outcome])
