"""Charts. Each function draws on the matplotlib axes that it is given, or on new ones, and returns them."""

from bbopt.reports.charts.curve_chart import cost_curves
from bbopt.reports.charts.fit_chart import evidence
from bbopt.reports.charts.histograms import spend_spread, value_spread
from bbopt.reports.charts.mechanism_charts import guarantees, mechanisms, value_by_budget

__all__ = ["cost_curves", "evidence", "guarantees", "mechanisms", "spend_spread", "value_by_budget", "value_spread"]
