"""The ex ante posted pricing (`thm:mlextccext`). It keeps the budget only on average."""

from __future__ import annotations

from dataclasses import replace

from bbopt.mechanisms.setting import Setting, UnevaluatedPlan


def ex_ante(setting: Setting) -> UnevaluatedPlan:
    """The multilinear program's prices, uncapped. Guarantee: 1 for additive values, else 1 - 1/e."""
    setting = replace(setting, cap_prices=False)
    prices = setting.ex_ante()
    figures = setting.ex_ante_figures(prices.offers)
    proof = setting.prove(1.0, setting.relaxation_share(prices), figures)
    return UnevaluatedPlan(
        prices.offers, "any", proof, setting.market_size(prices.offers), may_overspend=True, figures=figures
    )
