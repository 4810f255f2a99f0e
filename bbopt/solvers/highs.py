"""One HiGHS model: checked options, zero gaps, honest time limits and a prompt Ctrl-C."""

from __future__ import annotations

import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats
from bbopt.common.atomic_writes import PathLike, replacing, require_writable
from bbopt.common.errors import SolverError
from bbopt.solvers.linear import LinearProgram, Scaled

_OPTIONS = {
    "output_flag": False,
    "threads": 1,  # more would hang a process that is forked later
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_STATUSES = {
    "kOptimal": "optimal",
    "kModelEmpty": "optimal",
    "kTimeLimit": "time-limit",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",  # every model here has a bounded objective
}
_FEASIBLE = 2
#: In a file, a variable is rescaled if its coefficient is this many times all that its row can hold. Past that,
#: a reader's tolerance on the variable (1e-7) would be a tenth of the row.
_MOST_LEVERAGE = 2.0**20


@dataclass(frozen=True, eq=False)
class Proposal:
    """What a solver says, before any recheck. `status` is optimal, time-limit, infeasible or failed.

    `own_bound` is the bound that the solver vouches for without duals.
    """

    status: str
    point: Floats | None = None
    duals: Floats | None = None
    own_bound: float = np.inf


class HighsModel:
    """A model that keeps its basis between solves, so that columns can be added cheaply."""

    def __init__(self, program: LinearProgram, **options: Any) -> None:
        program.require_finite()
        self._highs, self._is_integer = highspy.Highs(), bool(program.integer.any())
        self.set_options(**_OPTIONS | options)
        _check(self._highs.passModel(_as_highs(program)), "the model")
        stop = self._stop = threading.Event()

        def poll(event: Any) -> None:
            if stop.is_set():
                event.interrupt()

        for callback in (
            self._highs.cbSimplexInterrupt,
            self._highs.cbIpmInterrupt,
            self._highs.cbMipInterrupt,
        ):
            callback.subscribe(poll)

    def set_options(self, **options: Any) -> None:
        """HiGHS reports a bad option only through a status, so check each."""
        for name, setting in options.items():
            _check(self._highs.setOptionValue(name, setting), f"the option {name}={setting!r}")

    def add_columns(self, objective: Floats, columns: Any) -> None:
        """Append non-negative variables; `columns` has one row for each."""
        block, count = sparse.csr_array(columns), len(objective)
        status = self._highs.addCols(
            count,
            objective,
            np.zeros(count),
            np.full(count, np.inf),
            block.nnz,
            block.indptr[:-1],
            block.indices,
            block.data,
        )
        _check(status, "new columns")

    def start_from(self, point: Floats) -> None:
        """Offer a known integer solution."""
        self._highs.setSolution(len(point), np.arange(len(point), dtype=np.int32), point)

    def solve(self, seconds: float = np.inf) -> Proposal:
        """Run for at most `seconds` more."""
        already = 0.0 if self._is_integer else self._highs.getRunTime()  # an LP's clock runs across solves
        self.set_options(time_limit=float(already + seconds))
        self._run()
        info, solution = self._highs.getInfo(), self._highs.getSolution()
        status = _STATUSES.get(self._highs.getModelStatus().name, "failed")
        has_point = status == "optimal" or info.primal_solution_status == _FEASIBLE
        return Proposal(
            status,
            np.array(solution.col_value) if has_point else None,
            np.array(solution.row_dual) if solution.dual_valid else None,
            info.mip_dual_bound if self._is_integer and info.valid and info.mip_node_count >= 0 else np.inf,
        )

    def _run(self) -> None:
        """Solve on a thread of its own: Ctrl-C then reaches Python, and HiGHS gets a fresh scheduler."""
        done = threading.Event()

        def work() -> None:
            try:
                if not self._stop.is_set():
                    self._highs.run()
            finally:
                done.set()

        thread = threading.Thread(target=work, name="HiGHS", daemon=True)
        self._stop.clear()
        try:
            thread.start()
            while not done.wait(0.1):
                pass
        finally:
            # HiGHS does not look for a stop in presolve, so this wait has no limit. A second Ctrl-C ends it.
            self._stop.set()
            while thread.is_alive():
                thread.join(0.1)

    def basis(self) -> tuple[Bools, Bools]:
        """Which columns, and which rows, are basic in the last LP solution."""
        basis, basic = self._highs.getBasis(), highspy.HighsBasisStatus.kBasic
        if not basis.valid:
            raise SolverError("HiGHS gave no basis", remedy="Try a smaller market.")
        columns, rows = ([status == basic for status in statuses] for statuses in (basis.col_status, basis.row_status))
        return np.array(columns, dtype=bool), np.array(rows, dtype=bool)


def write_model(program: LinearProgram, path: PathLike) -> None:
    """Export an LP or MPS file that keeps the sense, the constant and readable names."""
    require_writable(path, (".lp", ".mps"))
    program.require_finite()
    scaled = Scaled.of(program)
    program = _with_unseen_bounds(program, scaled)
    row_units, column_units = _file_units(program, scaled)
    model = _as_highs(program.in_units(row_units, column_units))
    if program.names is not None:
        rows, columns = program.names()
        model.row_names_ = _file_names(rows)
        model.col_names_ = _file_names(list(map(_rescaled_name, columns, column_units.tolist())))
    highs = highspy.Highs()
    for name in ("output_flag", "small_matrix_value"):
        highs.setOptionValue(name, _OPTIONS[name])
    _check(highs.passModel(model), "the model")
    with replacing(path) as scratch:
        _check(highs.writeModel(str(scratch)), f"writing {path}")


def _with_unseen_bounds(program: LinearProgram, scaled: Scaled) -> LinearProgram:
    """Fix each variable that the rows hold at its lower bound by a term too small for a reader to notice."""
    inner = scaled.program
    entries = inner.matrix.tocoo()
    faint = np.zeros(len(program.objective), dtype=bool)
    faint[entries.col[np.abs(entries.data) * _MOST_LEVERAGE < 1]] = True
    return replace(program, high=np.where(faint & (scaled.highs <= inner.low), program.low, program.high))


def _file_units(program: LinearProgram, scaled: Scaled) -> tuple[Floats, Floats]:
    """The units of the rows and of the variables in a file: 1, unless a reader would stumble.

    A reader's defaults drop terms below 1e-9, refuse those of 1e15, and use absolute tolerances.
    """
    row_units = np.where((scaled.row_units < 2**-10) | (scaled.row_units > 2**20), scaled.row_units, 1.0)
    entries = program.matrix.tocoo()
    oversized = np.zeros(len(program.objective), dtype=bool)
    oversized[entries.col[np.abs(entries.data) > _MOST_LEVERAGE * scaled.row_units[entries.row]]] = True
    return row_units, np.where(oversized, scaled.column_units, 1.0)


def _rescaled_name(name: str, unit: float) -> str:
    return name if unit == 1 else f"{name}_times_2_to_{-round(np.log2(unit))}"


def _file_names(names: Sequence[str]) -> list[str]:
    """Distinct names in the characters that both formats allow."""
    clean: dict[str, None] = {}
    for number, name in enumerate(names):
        text = re.sub(r"[^A-Za-z0-9_(),.#]", "_", name.replace("[", "(").replace("]", ")"))[:200]
        # An LP file would read these as numbers or as its own keywords.
        if re.match(r"(?i)[\d.(,#]|e[\de]|e$|inf|nan|$", text) or re.fullmatch(_KEYWORDS, text.lower()):
            text = "_" + text
        clean[f"{text}.{number}" if text in clean else text] = None
    return list(clean)


_KEYWORDS = (
    r"bin(ary|aries)?|bounds?|end|free|gen(erals?)?|integers?|(max|min)(imi[sz]e|imum)?"
    r"|obj|s\.?t\.?|semis?|sos|su(ch|bject)"
)


def _as_highs(program: LinearProgram) -> Any:
    matrix = sparse.csc_array(program.matrix)
    matrix.sum_duplicates()
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.sense_, model.offset_, model.col_cost_ = (
        highspy.ObjSense.kMaximize,
        program.offset,
        program.objective,
    )
    model.col_lower_, model.col_upper_ = program.low, program.high
    model.row_lower_, model.row_upper_ = program.row_low, program.row_high
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = (
        matrix.indptr,
        matrix.indices,
        matrix.data,
    )
    if program.integer.any():
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        model.integrality_ = [kinds[whole] for whole in program.integer.tolist()]
    return model


def _check(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(
            f"HiGHS rejected {what}", remedy="If amounts differ by many orders of magnitude, bring them closer."
        )
