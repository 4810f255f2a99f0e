"""Charts, under their public name."""

from bbopt.reports.charts import *  # noqa: F403
from bbopt.reports.charts import __all__ as __all__
