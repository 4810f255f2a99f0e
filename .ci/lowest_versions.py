"""Print pip constraints that pin each direct dependency to the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"


def lowest_pin(requirement: str) -> str:
    """Turn `cvxpy>=1.9,<1.10` into `cvxpy==1.9`."""
    found = re.match(r"([\w.-]+)>=([\d.]+)", requirement)
    if found is None:
        raise SystemExit(f"{requirement!r} has no lower bound. Write it as name>=version in pyproject.toml.")
    return f"{found[1]}=={found[2]}"


if __name__ == "__main__":
    for requirement in tomllib.loads(PYPROJECT.read_text())["project"]["dependencies"]:
        print(lowest_pin(requirement))
