"""One HiGHS model: checked options, zero gaps, honest time limits and a prompt Ctrl-C."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats
from bbopt.common.errors import SolverError
from bbopt.common.thresholds import solvers as thresholds
from bbopt.solvers.linear import LinearProgram

SolverStatus = Literal["optimal", "time-limit", "infeasible", "unbounded", "failed"]

_OPTIONS = {
    "output_flag": False,
    "threads": 1,  # more would hang a process that is forked later
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": thresholds.HIGHS_FEASIBILITY,
    "primal_feasibility_tolerance": thresholds.HIGHS_FEASIBILITY,
    "dual_feasibility_tolerance": thresholds.HIGHS_FEASIBILITY,
    "small_matrix_value": thresholds.HIGHS_SMALLEST_ENTRY,
}
_STATUSES: dict[str, SolverStatus] = {
    "kOptimal": "optimal",
    "kModelEmpty": "optimal",
    "kTimeLimit": "time-limit",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",  # `solve_linear` tells them apart, if the objective could be unbounded
    "kUnbounded": "unbounded",
}
#: HiGHS's code for a primal solution that is feasible.
_FEASIBLE = 2
#: HiGHS's code for the primal simplex method.
_PRIMAL_SIMPLEX = 4
#: Options for a search that a limit on nodes ends. Strong branching and restarts are work that it does not count.
COUNTED_WORK_ONLY: dict[str, Any] = {"mip_pscost_minreliable": 0, "mip_allow_restart": False}
#: Options without presolve's aggregator, which can run for minutes, deaf to a time limit, on a curve's tiny segments.
WITHOUT_AGGREGATOR: dict[str, Any] = {"presolve_rule_off": 1 << 12}


@dataclass(frozen=True, eq=False)
class Proposal:
    """What a solver says, before any recheck. `own_bound` is the bound that it vouches for without duals."""

    status: SolverStatus
    point: Floats | None = None
    duals: Floats | None = None
    own_bound: float = np.inf


class HighsModel:
    """A model that keeps its basis between solves, so that columns can be added cheaply."""

    def __init__(self, program: LinearProgram, **options: Any) -> None:
        program.require_finite()
        self.row_count = len(program.row_low)
        self._is_integer = bool(program.integer.any())
        self._highs = highspy.Highs()
        self.set_options(**(_OPTIONS | options))
        require_accepted(self._highs.passModel(to_highs_lp(program)), "the model")
        self._stop = threading.Event()
        _interrupt_on(self._stop, self._highs)

    def set_options(self, **options: Any) -> None:
        """HiGHS reports a bad option only through a status, so check each."""
        for name, setting in options.items():
            require_accepted(self._highs.setOptionValue(name, setting), f"the option {name}={setting!r}")

    def prefer_primal_simplex(self) -> None:
        """It suits new columns, since they leave the basis feasible."""
        self.set_options(simplex_strategy=_PRIMAL_SIMPLEX)

    def add_columns(self, objective: Floats, columns: Floats | sparse.sparray) -> None:
        """Append non-negative variables; `columns` has one row for each."""
        block = sparse.csr_array(columns)
        count = len(objective)
        low = np.zeros(count)
        high = np.full(count, np.inf)
        starts = block.indptr[:-1]
        status = self._highs.addCols(count, objective, low, high, block.nnz, starts, block.indices, block.data)
        require_accepted(status, "new columns")

    def start_from(self, point: Floats) -> None:
        """Offer a known integer solution."""
        self._highs.setSolution(len(point), np.arange(len(point), dtype=np.int32), point)

    def solve(self, seconds: float = np.inf) -> Proposal:
        """Run for at most `seconds` more."""
        already = 0.0 if self._is_integer else self._highs.getRunTime()  # an LP's clock runs across solves
        self.set_options(time_limit=float(already + seconds))
        self._run()
        info = self._highs.getInfo()
        solution = self._highs.getSolution()
        status = _STATUSES.get(self._highs.getModelStatus().name, "failed")
        has_point = status == "optimal" or info.primal_solution_status == _FEASIBLE
        has_searched = self._is_integer and info.valid and info.mip_node_count >= 0
        return Proposal(
            status=status,
            point=np.array(solution.col_value) if has_point else None,
            duals=np.array(solution.row_dual) if solution.dual_valid else None,
            own_bound=info.mip_dual_bound if has_searched else np.inf,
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
            while not done.wait(thresholds.POLL_SECONDS):
                pass
        finally:
            # HiGHS does not look for a stop in presolve, so this wait has no limit. A second Ctrl-C ends it.
            self._stop.set()
            while thread.is_alive():
                thread.join(thresholds.POLL_SECONDS)

    def basis(self) -> tuple[Bools, Bools]:
        """Which columns, and which rows, are basic in the last LP solution."""
        basis = self._highs.getBasis()
        if not basis.valid:
            raise SolverError("HiGHS gave no basis", remedy="Try a smaller market.")
        basic = highspy.HighsBasisStatus.kBasic
        columns = np.array([status == basic for status in basis.col_status], dtype=bool)
        rows = np.array([status == basic for status in basis.row_status], dtype=bool)
        return columns, rows


def _interrupt_on(stop: threading.Event, highs: highspy.Highs) -> None:
    """Have each of HiGHS's methods give up once `stop` is set."""

    def poll(event: Any) -> None:
        if stop.is_set():
            event.interrupt()

    highs.cbSimplexInterrupt.subscribe(poll)
    highs.cbIpmInterrupt.subscribe(poll)
    highs.cbMipInterrupt.subscribe(poll)


def to_highs_lp(program: LinearProgram) -> highspy.HighsLp:
    """The program in HiGHS's own form, without names."""
    matrix = sparse.csc_array(program.matrix)
    matrix.sum_duplicates()
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    sign = -1.0 if program.is_negated else 1.0
    model.sense_ = highspy.ObjSense.kMinimize if program.is_negated else highspy.ObjSense.kMaximize
    model.offset_ = sign * program.offset + 0.0
    model.col_cost_ = sign * program.objective + 0.0
    model.col_lower_ = program.low
    model.col_upper_ = program.high
    model.row_lower_ = program.row_low
    model.row_upper_ = program.row_high
    model.a_matrix_.start_ = matrix.indptr
    model.a_matrix_.index_ = matrix.indices
    model.a_matrix_.value_ = matrix.data
    if program.integer.any():
        kinds = {False: highspy.HighsVarType.kContinuous, True: highspy.HighsVarType.kInteger}
        model.integrality_ = [kinds[is_integer] for is_integer in program.integer.tolist()]
    return model


def require_accepted(status: highspy.HighsStatus, what: str) -> None:
    """Raise if a call to HiGHS failed, which it reports only through the status that it returns."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(
            f"HiGHS rejected {what}", remedy="If amounts differ by many orders of magnitude, bring them closer."
        )
