"""The three ways in which the checker stops short of a verdict."""


class NotApplicable(Exception):
    """A claim's hypothesis fails; the message says which."""


class Undecided(Exception):
    """A quantity cannot be had exactly; the message says why."""


class Invalid(Exception):
    """A certificate's market or witness is not what it must be."""


def require(condition: object, hypothesis: str) -> None:
    """Go on only if a hypothesis holds."""
    if not condition:
        raise NotApplicable(f"it needs {hypothesis}")
