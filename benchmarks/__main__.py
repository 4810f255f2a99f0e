"""Run every benchmark, or those named: `python -m benchmarks [NAME]...`."""

import importlib
import sys

NAMES = (
    "lagrangian",
    "closure",
    "greedy",
    "simulation",
    "optima",
    "pricing",
    "modelling",
    "auctions",
    "rules",
    "evidence",
    "pilots",
    "commands",
)

for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"There is no benchmark {name!r}. Choose from: {', '.join(NAMES)}.")
    print(f"\n== {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
