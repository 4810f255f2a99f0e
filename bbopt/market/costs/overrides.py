"""Which methods a user's subclass of `Cost` defines itself, and which it may therefore not inherit."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

#: The methods through which a class can change each of the three functions of a distribution.
HOOKS = {
    "cdf": ("cdf", "_cdf", "_plain_cdf", "_standard_cdf", "_weighted", "_at", "_apply"),
    "quantile": ("quantile", "_quantile", "_plain_quantile", "_standard_quantile"),
    "pdf": ("pdf", "_pdf", "_plain_pdf"),
}
#: What a parent class works out by a shortcut that holds for its own distribution alone.
_CONSEQUENCES = (
    "quantile",
    "pdf",
    "as_discrete",
    "exact_support",
    "price_at_virtual_cost",
    "price_grid",
    "cost_curve",
    "virtual_cost",
    "curve_points",
    "ironed_curve",
    "resampled",
    "to_spec",
)


def is_built_in(cls: type) -> bool:
    """Whether a class is one of bbopt's own, rather than a user's."""
    return cls.__module__.startswith("bbopt.")


def redefines_distribution(cls: type) -> bool:
    """Whether a user's class says for itself how its costs are distributed."""
    return not is_built_in(cls) and any(_depth(cls, hooks) is not None for hooks in HOOKS.values())


def own_methods(cls: type) -> set[str]:
    """The consequences of its distribution that a user's class works out for itself."""
    return {name for name in _CONSEQUENCES if _is_own(cls, name)}


def disinherit(cls: type, stand_in: Callable[[Any], object]) -> None:
    """Hand each consequence that the class does not work out itself to `stand_in(cost)`, instead of its parent."""
    for name in _CONSEQUENCES:
        if hasattr(cls, name) and not _is_own(cls, name):
            setattr(cls, name, _delegate(name, stand_in))


def _delegate(name: str, stand_in: Callable[[Any], object]) -> Callable[..., Any]:
    def method(self: object, *arguments: Any, **options: Any) -> Any:
        substitute = stand_in(self)
        answer = getattr(substitute, name)(*arguments, **options)
        return self if answer is substitute else answer  # `resampled` gives back the cost itself

    method.is_delegated = True  # type: ignore[attr-defined]
    return method


def _depth(cls: type, names: Iterable[str]) -> int | None:
    """How many classes up a user first defines one of `names`; None if no user does."""
    for depth, parent in enumerate(cls.__mro__):
        defined = [vars(parent)[name] for name in names if name in vars(parent)]
        if not is_built_in(parent) and any(not hasattr(method, "is_delegated") for method in defined):
            return depth
    return None


def _is_own(cls: type, name: str) -> bool:
    """Whether a user defines `name`, and not for a parent whose `cdf` has been replaced."""
    depth = _depth(cls, HOOKS.get(name, [name]))
    cdf_depth = _depth(cls, HOOKS["cdf"])
    return depth is not None and (cdf_depth is None or depth <= cdf_depth)
