"""Disjunctions and logical constraints, rewritten as linear rows by Pyomo's transformations on a copy."""

from __future__ import annotations

from typing import Any

import pyomo.core as pyo
from pyomo.common.errors import PyomoException
from pyomo.gdp import Disjunct, Disjunction, GDP_Error
from pyomo.repn import generate_standard_repn

from bbopt.common.errors import InputError, SolverError
from bbopt.solvers.pyomo_components import CONTAINERS, RESTRICTIONS, restrictions, variables

#: How far a chosen disjunct's constraint may be broken, relative to its largest term, and in absolute terms.
_RELATIVE_SLACK, _ABSOLUTE_SLACK = 1e-6, 1e-9


def has_logic(model: Any) -> bool:
    """Whether the model needs rewriting before its constraints say all that it means."""
    kinds = (pyo.BooleanVar, pyo.LogicalConstraint, Disjunct, Disjunction)
    return next(model.component_objects(kinds, active=True), None) is not None


class LinearCopy:
    """`model` is a copy of `original` with only linear rows. `rows` has those of each restriction, by full name."""

    def __init__(self, original: Any) -> None:
        self._original = original
        self.model = original.clone()
        self._numbers = list(zip(variables(original), variables(self.model), strict=True))
        self._booleans = list(
            zip(variables(original, pyo.BooleanVar), variables(self.model, pyo.BooleanVar), strict=True)
        )
        self._drop_given_big_ms()
        self._fix_linked_binaries()
        self.rows = {name: self._rows_for(name, component) for name, component in restrictions(self.model).items()}
        for disjunct in self.model.component_data_objects(Disjunct, active=True):
            raise InputError("this Disjunct is in no active Disjunction. Put it in one, or delete it.", disjunct.name)

    def _drop_given_big_ms(self) -> None:
        """An M that is too small cuts off solutions. One worked out from the variables' bounds cannot."""
        for suffix in list(self.model.component_objects(pyo.Suffix, descend_into=CONTAINERS)):
            if suffix.local_name == "BigM":
                suffix.parent_block().del_component(suffix)

    def _fix_linked_binaries(self) -> None:
        """Pyomo does this only for the Boolean variables that a logical constraint uses."""
        for _, boolean in self._booleans:
            binary = boolean.get_associated_binary()
            if binary is None or not boolean.fixed:
                continue
            if boolean.value is None or (binary.fixed and binary.value != boolean.value):
                raise InputError(f"it is fixed at {boolean.value}, which {binary.name} is not. Free it.", boolean.name)
            binary.fix(int(boolean.value))

    def _rows_for(self, name: str, component: Any) -> list[Any]:
        if component.ctype is pyo.Constraint:
            return list(component.values())
        known = {id(member) for member in self._active((pyo.Constraint, Disjunction))}
        try:
            if component.ctype is Disjunction:
                disjunctions = [member for member in component.values() if member.active]
            else:
                members = [member for member in component.values() if member.active]
                self._transform("contrib.logical_to_disjunctive", members)
                disjunctions = [member for member in self._active(Disjunction) if id(member) not in known]
            self._transform("gdp.bigm", disjunctions, assume_fixed_vars_permanent=True)
        except (GDP_Error, PyomoException, NotImplementedError, KeyError, ValueError) as error:
            reason = " ".join(str(error).split()).split(" Please ")[0]
            raise InputError(
                f"Pyomo cannot make this linear: {reason} Give each of its variables both bounds, and keep "
                "inequalities in disjuncts rather than in logical constraints.",
                name,
            ) from None
        return [row for row in self._active(pyo.Constraint) if id(row) not in known]

    def _active(self, kinds: Any) -> list[Any]:
        return list(self.model.component_data_objects(kinds, active=True))

    def _transform(self, transformation: str, targets: list[Any], **options: bool) -> None:
        from pyomo.environ import TransformationFactory  # this import is slow, and registers the transformations

        if targets:
            TransformationFactory(transformation).apply_to(self.model, targets=targets, **options)

    def copy_back(self) -> None:
        """Give the original's variables the copy's values, and recheck the logic as it was written."""
        for variable, twin in self._numbers:
            variable.set_value(twin.value, skip_validation=True)
        for boolean, twin in self._booleans:
            binary = twin.get_associated_binary()
            if binary is not None:
                boolean.set_value(binary.value > 0.5)
        for name, component in restrictions(self._original).items():
            if component.ctype is not pyo.Constraint and not _holds(component):
                raise SolverError(
                    f"the answer breaks {name!r} on the recheck", remedy="Give its variables tighter bounds."
                )


def _holds(component: Any) -> bool:
    members = [member for member in component.values() if member.active]
    if component.ctype is Disjunction:
        return all(map(_disjunction_holds, members))
    if component.ctype is pyo.LogicalConstraint:
        return all(pyo.value(member.expr) for member in members)
    return all(map(_row_holds, members))


def _disjunction_holds(disjunction: Any) -> bool:
    chosen = [disjunct for disjunct in disjunction.disjuncts if disjunct.indicator_var.value]
    if not chosen or (disjunction.xor and len(chosen) > 1):
        return False
    return all(_holds(part) for disjunct in chosen for part in disjunct.component_objects(RESTRICTIONS, active=True))


def _row_holds(row: Any) -> bool:
    form = generate_standard_repn(row.body, quadratic=False)
    terms = [weight * variable.value for weight, variable in zip(form.linear_coefs, form.linear_vars, strict=True)]
    size = max(map(abs, [form.constant, *terms]))
    return row.slack() >= -(_RELATIVE_SLACK * size + _ABSOLUTE_SLACK)
