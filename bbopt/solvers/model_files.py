"""Export a linear program as an LP or MPS file that a solver with default settings reads correctly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.atomic_writes import PathLike, replacing, require_writable
from bbopt.common.thresholds import solvers as thresholds
from bbopt.solvers.highs import require_accepted, to_highs_lp
from bbopt.solvers.linear import LinearProgram, Scaled
from bbopt.solvers.model_names import file_names

MODEL_ENDINGS = (".lp", ".mps")

_LEGEND_TITLE = "The whole of each name that ends in a number below, percent-encoded. Join the lines of one number."


def write_model(program: LinearProgram, path: PathLike) -> None:
    """Export an LP or MPS file that keeps the sense, the constant and readable names."""
    require_writable(path, MODEL_ENDINGS)
    program.require_finite()
    scaled = Scaled.of(program)
    program = _fix_unseen_variables(program, scaled)
    row_units, column_units = _file_units(program, scaled)
    model = to_highs_lp(program.in_units(row_units, column_units))
    legend: list[str] = []
    if program.names is not None:
        row_names, column_names = program.names()
        names = file_names(row_names, list(map(_name_with_unit, column_names, column_units.tolist())))
        model.row_names_ = names.rows
        model.col_names_ = names.columns
        legend = names.legend
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", thresholds.HIGHS_SMALLEST_ENTRY)
    require_accepted(highs.passModel(model), "the model")
    with replacing(path) as scratch:
        require_accepted(highs.writeModel(str(scratch)), f"writing {path}")
        if legend:
            _put_legend_first(scratch, legend)


def _fix_unseen_variables(program: LinearProgram, scaled: Scaled) -> LinearProgram:
    """Fix each variable that the rows hold at its lower bound by a term too small for a reader to notice."""
    entries = scaled.program.matrix.tocoo()
    has_faint_term = np.zeros(len(program.objective), dtype=bool)
    has_faint_term[entries.col[np.abs(entries.data) * thresholds.MOST_LEVERAGE < 1]] = True
    is_held_low = scaled.highs <= scaled.program.low
    return replace(program, high=np.where(has_faint_term & is_held_low, program.low, program.high))


def _file_units(program: LinearProgram, scaled: Scaled) -> tuple[Floats, Floats]:
    """The units of the rows and of the variables in a file: 1, unless a reader would stumble.

    A reader's defaults drop terms below 1e-9, refuse those of 1e15, and use absolute tolerances.
    """
    is_plain_row = (scaled.row_units >= thresholds.LEAST_PLAIN_ROW) & (scaled.row_units <= thresholds.MOST_PLAIN_ROW)
    entries = program.matrix.tocoo()
    is_oversized = np.abs(entries.data) > thresholds.MOST_LEVERAGE * scaled.row_units[entries.row]
    has_oversized_term = np.zeros(len(program.objective), dtype=bool)
    has_oversized_term[entries.col[is_oversized]] = True
    return np.where(is_plain_row, 1.0, scaled.row_units), np.where(has_oversized_term, scaled.column_units, 1.0)


def _name_with_unit(name: str, unit: float) -> str:
    return name if unit == 1 else f"{name}_times_2_to_{-round(np.log2(unit))}"


def _put_legend_first(path: Path, legend: Sequence[str]) -> None:
    """Start the file with these lines as comments, which HiGHS has no way to write."""
    mark = "*" if path.suffix.lower() == ".mps" else "\\"
    comments = "".join(f"{mark} {line}\n" for line in (_LEGEND_TITLE, *legend))
    path.write_bytes(comments.encode() + path.read_bytes())
