"""Disjunctions and logical constraints, rewritten as linear rows by Pyomo's transformations on a copy."""

from __future__ import annotations

from typing import Any

import pyomo.core as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.errors import PyomoException
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from bbopt.common.errors import InputError, SolverError
from bbopt.common.thresholds import optima as thresholds
from bbopt.solvers.pyomo_components import CONTAINERS, RESTRICTIONS, active_members, restrictions, size_of, variables


def has_logic(model: Any) -> bool:
    """Whether the model needs rewriting before its constraints say all that it means."""
    kinds = (pyo.BooleanVar, pyo.LogicalConstraint, Disjunct, Disjunction)
    return next(model.component_objects(kinds, active=True), None) is not None


class LinearCopy:
    """`model` is a copy of `original` with only linear rows. `rows` has those of each restriction, by full name."""

    def __init__(self, original: Any) -> None:
        self._original = original
        self.model = original.clone()
        self._variable_twins = self._twins(pyo.Var)
        self._boolean_twins = self._twins(pyo.BooleanVar)
        self._drop_given_big_ms()
        self._fix_linked_binaries()
        self.rows = {name: self._linearise(name, component) for name, component in restrictions(self.model).items()}
        left_over = self._active(Disjunct)  # the transformation deactivates each one that it rewrites
        if left_over:
            raise InputError(
                "this Disjunct is in no active Disjunction. Put it in one, or delete it.", left_over[0].name
            )

    def _twins(self, kind: Any) -> list[tuple[Any, Any]]:
        """Each of the original's variables of one kind, beside the same variable of the copy."""
        return list(zip(variables(self._original, kind), variables(self.model, kind), strict=True))

    def _drop_given_big_ms(self) -> None:
        """An M that is too small cuts off solutions. One worked out from the variables' bounds cannot."""
        for suffix in list(self.model.component_objects(pyo.Suffix, descend_into=CONTAINERS)):
            if suffix.local_name == "BigM":
                suffix.parent_block().del_component(suffix)

    def _fix_linked_binaries(self) -> None:
        """Pyomo does this only for the Boolean variables that a logical constraint uses."""
        for _, boolean in self._boolean_twins:
            binary = boolean.get_associated_binary()
            if binary is None or not boolean.fixed:
                continue
            if boolean.value is None or (binary.fixed and binary.value != boolean.value):
                raise InputError(f"it is fixed at {boolean.value}, which {binary.name} is not. Free it.", boolean.name)
            binary.fix(int(boolean.value))

    def _linearise(self, name: str, component: Any) -> list[Any]:
        """Rewrite one restriction of the copy as linear rows, and return those."""
        if component.ctype is pyo.Constraint:
            return list(component.values())
        rows_before = ComponentSet(self._active(pyo.Constraint))
        try:
            self._transform("gdp.bigm", self._as_disjunctions(component), assume_fixed_vars_permanent=True)
        except (GDP_Error, PyomoException, NotImplementedError, KeyError, ValueError) as error:
            raise InputError(
                f"Pyomo cannot make this linear: {_cause_of(error)} Give each of its variables both bounds, and keep "
                "inequalities in disjuncts rather than in logical constraints.",
                name,
            ) from None
        return [row for row in self._active(pyo.Constraint) if row not in rows_before]

    def _as_disjunctions(self, component: Any) -> list[Any]:
        """The members of a disjunction, or the disjunctions that a logical constraint is rewritten with."""
        if component.ctype is Disjunction:
            return active_members(component)
        before = ComponentSet(self._active(Disjunction))
        self._transform("contrib.logical_to_disjunctive", active_members(component))
        return [disjunction for disjunction in self._active(Disjunction) if disjunction not in before]

    def _active(self, kinds: Any) -> list[Any]:
        return list(self.model.component_data_objects(kinds, active=True))

    def _transform(self, transformation: str, targets: list[Any], **options: bool) -> None:
        from pyomo.environ import TransformationFactory  # this import is slow, and registers the transformations

        if targets:
            TransformationFactory(transformation).apply_to(self.model, targets=targets, **options)

    def copy_back(self) -> None:
        """Give the original's variables the copy's values, and recheck the logic as it was written."""
        for variable, twin in self._variable_twins:
            variable.set_value(twin.value, skip_validation=True)
        for boolean, twin in self._boolean_twins:
            binary = twin.get_associated_binary()
            if binary is not None:
                boolean.set_value(binary.value > 0.5)
        for name, component in restrictions(self._original).items():
            if component.ctype is not pyo.Constraint and not holds(component):
                raise SolverError(
                    f"the answer breaks {name!r} on the recheck", remedy="Give its variables tighter bounds."
                )


def _cause_of(error: Exception) -> str:
    """Pyomo's message on one line, to show to the user. Its advice is cut: it offers options that bbopt lacks."""
    message = " ".join(str(error).split())
    return message.partition(" Please ")[0]


def holds(component: Any) -> bool:
    """Whether the variables' values satisfy a constraint, logical constraint or disjunction."""
    members = active_members(component)
    if component.ctype is Disjunction:
        return all(map(_disjunction_holds, members))
    if component.ctype is pyo.LogicalConstraint:
        return all(pyo.value(member.expr) for member in members)
    return all(map(_row_holds, members))


def _disjunction_holds(disjunction: Any) -> bool:
    chosen = [disjunct for disjunct in disjunction.disjuncts if disjunct.indicator_var.value]
    if not chosen or (disjunction.xor and len(chosen) > 1):
        return False
    return all(holds(part) for disjunct in chosen for part in disjunct.component_objects(RESTRICTIONS, active=True))


def _row_holds(row: Any) -> bool:
    allowed = thresholds.DISJUNCT_RELATIVE_SLACK * size_of(row.body) + thresholds.DISJUNCT_ABSOLUTE_SLACK
    return row.slack() >= -allowed
