"""Which Pyomo components bbopt reads. Whatever is not listed here is refused, so that nothing is dropped."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import identify_variables
from pyomo.core.expr.numvalue import NumericValue
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from bbopt.common.errors import InputError

#: Components that hold other components.
CONTAINERS = (pyo.Block, Disjunct)
#: Components that rule out solutions.
RESTRICTIONS = (pyo.Constraint, pyo.LogicalConstraint, Disjunction)

#: Components that become part of the linear program.
_READ = {*CONTAINERS, *RESTRICTIONS, pyo.Var, pyo.BooleanVar, pyo.Objective}
#: These mean nothing until a constraint uses them. They go by name, to spare the import of their packages.
_PASSIVE = {
    "BuildAction",
    "BuildCheck",
    "Expression",
    "ExternalFunction",
    "Param",
    "Port",
    "RangeSet",
    "Set",
    "SetOf",
    "Suffix",
}
#: What to do about a kind of component that is refused.
_REMEDIES = {
    "SOSConstraint": "Write it as a Disjunction. For a Piecewise, choose a pw_repn without SOS, such as 'INC'.",
    "Complementarity": "Write it as a Disjunction.",
    "Arc": "Apply Pyomo's network.expand_arcs to the model first.",
}
_USUAL_REMEDY = "Rewrite it with linear constraints, or deactivate it."


def full_name(component: Any) -> str:
    """The name as it was given, after those of any blocks around it."""
    is_at_top_level = component.parent_block() is component.model()
    return component.local_name if is_at_top_level else component.name


def restrictions(model: Any) -> dict[str, Any]:
    """The active constraints, logical constraints and disjunctions by full name, apart from those in disjuncts."""
    return {full_name(component): component for component in model.component_objects(RESTRICTIONS, active=True)}


def active_members(component: Any) -> list[Any]:
    """The members of a component that are not deactivated. A component without an index is its own one member."""
    return [member for member in component.values() if member.active]


def variables(model: Any, kind: Any = pyo.Var) -> list[Any]:
    """Every variable of one kind, in a fixed order."""
    return list(model.component_data_objects(kind, descend_into=CONTAINERS))


def variables_in_use(model: Any, apart_from: Collection[str]) -> Iterator[Any]:
    """The variables in every formula, active or not, outside the named components, or linked to a Boolean."""
    kinds = (pyo.Constraint, pyo.LogicalConstraint, pyo.Expression, pyo.Objective)
    for component in model.component_objects(kinds, descend_into=CONTAINERS):
        if full_name(component) not in apart_from:
            for member in component.values():
                yield from identify_variables(member.expr)
    for boolean in variables(model, pyo.BooleanVar):
        binary = boolean.get_associated_binary()
        if binary is not None:
            yield binary


def require_known_components(model: Any) -> None:
    """Refuse any active component whose meaning would be lost in a mixed-integer linear program."""
    for component in model.component_objects(active=True, descend_into=CONTAINERS):
        kind = component.ctype.__name__
        if component.ctype is pyo.Suffix and component.local_name == "sosno":  # it declares SOS constraints
            kind = "SOSConstraint"
        if component.ctype not in _READ and kind not in _PASSIVE:
            remedy = _REMEDIES.get(kind, _USUAL_REMEDY)
            raise InputError(f"bbopt cannot solve a model with Pyomo's {kind}. {remedy}", full_name(component))


def require_linear(objective: Any, model: Any) -> None:
    """Refuse anything but a linear expression in this model's variables."""
    if not isinstance(objective, NumericValue) or objective.is_indexed():
        remedy = "Give one such as program.spending()."
        raise InputError("this is not a Pyomo expression for one number", "objective", remedy=remedy)
    if not generate_standard_repn(objective, compute_values=False, quadratic=False).is_linear():
        remedy = "For the least of several amounts, maximise a variable of your own that is at most each."
        raise InputError("it is not linear", "objective", remedy=remedy)
    if any(variable.model() is not model for variable in identify_variables(objective)):
        raise InputError("it uses a variable of another model. Put yours on program.model.", "objective")


def size_of(expression: Any) -> float:
    """The largest term of a linear expression, at its variables' values."""
    form = generate_standard_repn(expression, quadratic=False)
    terms = [weight * variable.value for weight, variable in zip(form.linear_coefs, form.linear_vars, strict=True)]
    return float(max(map(abs, [form.constant, *terms])))


def bounds_of(variable: Any) -> tuple[float, float]:
    """A variable's lower and upper bound, infinite where it has none."""
    low, high = variable.bounds
    if low is None:
        low = -math.inf
    if high is None:
        high = math.inf
    return low, high


def column_range(variable: Any) -> tuple[float, float]:
    """The ends of a variable's range, which meet if it is fixed. Refuses a variable that has gaps in between."""
    low, high = bounds_of(variable)
    if variable.fixed:
        value = variable.value
        if value is None or value < low or value > high:
            raise InputError(f"it is fixed at {value}, outside its bounds. Fix it within them.", variable.name)
        if value not in variable.domain:
            raise InputError(f"it is fixed at {value}, outside its domain. Fix it within that.", variable.name)
        return value, value
    if not (variable.is_continuous() or variable.is_integer()):
        raise InputError(
            "its domain is neither an interval nor a run of whole numbers. Use a multiple of an integer variable, "
            "or a Disjunction of its values.",
            variable.name,
        )
    return low, high


def as_text(component: Any) -> str:
    """The active members of a constraint, logical constraint or disjunction, as formulas."""
    members = active_members(component)
    if component.ctype is Disjunction:
        return "; ".join(map(_disjunction_text, members))
    return "; ".join(str(member.expr) for member in members)


def _disjunction_text(disjunction: Any) -> str:
    return " or ".join(f"[{_disjunct_text(disjunct)}]" for disjunct in disjunction.disjuncts if disjunct.active)


def _disjunct_text(disjunct: Any) -> str:
    parts = disjunct.component_objects(RESTRICTIONS, active=True)
    return " and ".join(as_text(part) for part in parts if len(part))
