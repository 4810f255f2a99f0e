"""The fractional-knapsack lemma fails at k = 3/2 as it is printed, and holds with the constant g(k).

Problem
    Agents accept their prices independently, and in expectation those prices total at most the budget B. How much
    of the acceptors' value fits in the budget, if the last one may be hired in part?
Method
    Fill the budget by descending value per price. The worst case has every price at B/k, and many agents who
    rarely accept, so that the number of acceptors is nearly Poisson.
Bound
    As printed, a share of at least 1 - 1/sqrt(2 pi k). The Poisson limit is g(k) = 1 - k^floor(k) e^-k / floor(k)!,
    which is higher at whole k and lower at some others.
Source
    Lemma `l:fractional-knapsack-additive-relaxation-cg`, from `l:maxcBk`.
"""

import math

import bbopt

market = bbopt.Market(bbopt.costs.Fixed(1, never="15/16"), budget="3/2", counts=24)

# With no acceptor nothing is hired, with one the value is 1, and with more the budget is full.
k = 3 / 2
nobody_accepts = (15 / 16) ** 24
one_accepts = 24 * (1 / 16) * (15 / 16) ** 23
share = (one_accepts + k * (1 - nobody_accepts - one_accepts)) / k
printed = 1 - 1 / math.sqrt(2 * math.pi * k)
corrected = 1 - k * math.exp(-k)
print(f"The share is {share:.6f}. The printed bound is {printed:.6f}, and g(k) is {corrected:.6f}.")
assert corrected < share < printed

verification = bbopt.verify(market, ["fractional-knapsack-ratio", "fractional-knapsack-ratio-corrected"])
print(verification)
assert [finding.verdict for finding in verification.claims] == ["refuted", "proved"]
