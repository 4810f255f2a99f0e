"""What a user's policy and a user's auction have in common: a function, which may take a generator."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bbopt.common.errors import InputError


class Callback:
    """A user's function of these `arguments`, and of `rng` if it has a parameter of that name."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[str]) -> None:
        self.function = function
        self.takes_rng = _takes_rng(function, arguments)

    def _call(self, *arguments: Any, rng: np.random.Generator | None) -> Any:
        return self.function(*arguments, rng=rng) if self.takes_rng else self.function(*arguments)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({getattr(self.function, '__name__', 'a function')})"


def _takes_rng(function: Any, arguments: Sequence[str]) -> bool:
    """Whether the function has the parameter `rng`. One that cannot be called with these arguments is refused."""
    listed = ", ".join(arguments)
    remedy = f"Give a function f({listed}), or f({listed}, rng) if it needs random numbers."
    if not callable(function):
        raise InputError(f"a {type(function).__name__} cannot be called", "function", remedy=remedy)
    signature = _signature_of(function)
    takes_rng = signature is not None and "rng" in signature.parameters
    require_arguments(function, arguments, {"rng": None} if takes_rng else {}, remedy)
    return takes_rng


def require_arguments(
    function: Callable[..., Any], arguments: Sequence[str], keywords: Mapping[str, Any], remedy: str
) -> None:
    """Refuse a function that cannot be called with so many arguments and these keywords."""
    signature = _signature_of(function)
    if signature is None:
        return
    try:
        signature.bind(*arguments, **keywords)
    except TypeError:
        raise InputError(f"it takes {signature}", "function", remedy=remedy) from None


def _signature_of(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except ValueError:  # a compiled function may not tell
        return None


class WatchedGenerator:
    """A generator, `rng`, that tells whether anything was drawn from it."""

    def __init__(self) -> None:
        self._seeds = np.random.SeedSequence(0)
        self.rng = np.random.default_rng(self._seeds)
        self._first_state = self.rng.bit_generator.state

    @property
    def was_used(self) -> bool:
        """Whether it gave a number, or another generator."""
        return self._seeds.n_children_spawned > 0 or self.rng.bit_generator.state != self._first_state


def two_answers_error(question: str, field: str) -> InputError:
    """The error for a function whose answer does not follow from its arguments. No figure could be trusted."""
    return InputError(
        f"it gave two different answers for the same {question}",
        field,
        remedy="Keep nothing between calls. For random numbers, add the parameter `rng` and draw only from that.",
    )
