"""The Bonmin inside CasADi's wheel: branch and bound, exact on convex models only."""

import io
import re
import sys
import time
from collections.abc import Mapping
from contextlib import redirect_stdout
from typing import Any, TextIO

import casadi
import numpy as np

from railopt.core.arrays import Bools
from railopt.solvers.outcome import LIMITS
from railopt.solvers.plugins.backends import (
    QUIET_IPOPT,
    CasadiIpopt,
    Ending,
    call_solver,
    make_solver,
)
from railopt.solvers.plugins.compiled import Bounds
from railopt.solvers.plugins.derivatives import Functions
from railopt.solvers.plugins.suffixes import Iterate
from railopt.solvers.plugins.watch import InterruptWatch

# Bonmin's usual first heuristic solves a whole MILP, deaf to both the time limit and Ctrl-C.
_DIVING = {"heuristic_dive_MIP_fractional": "no", "heuristic_dive_fractional": "yes"}
_STAY_NEAR = {"mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8, "max_iter": 100}
# Bonmin's log prints a huge number for a value that it does not have.
_NONE = 1e49


def run_bonmin(
    functions: Functions,
    start: Iterate,
    bounds: Bounds,
    is_integer: Bools,
    options: Mapping[str, Any],
) -> Ending:
    """Solve from ``start``. The multipliers are those of a last NLP with the integers held."""
    # Bonmin is given no multipliers, and fails outright if told to start from them.
    options = {name: value for name, value in options.items() if name != "warm_start_init_point"}
    settings = {
        "bonmin": {**_DIVING, **options},
        "discrete": is_integer.tolist(),
        "calc_multipliers": False,
    }
    # Bonmin logs each node whatever its options say, through Python's stdout.
    log = _Log(sys.stdout if options.get("print_level") else None)
    with InterruptWatch(1) as watch, redirect_stdout(log):
        solver = make_solver("bonmin", _failing_once_pressed(functions, watch), settings)
        started = time.process_time()
        ending = call_solver(solver, start, bounds)
    is_late = time.process_time() - started >= options.get("time_limit", np.inf)
    ending = log.corrected(ending, is_late)
    if ending.status not in ("optimal", *LIMITS) or not np.isfinite(ending.point.x).all():
        return ending
    x = np.where(is_integer, np.round(ending.point.x), ending.point.x)
    held = bounds._replace(
        lbx=np.where(is_integer, x, bounds.lbx), ubx=np.where(is_integer, x, bounds.ubx)
    )
    point = Iterate(x, np.zeros_like(x), np.full_like(bounds.lbg, np.nan))
    if ending.status == "optimal" or log.has_plan:
        last = CasadiIpopt(functions).run(start._replace(x=x), held, QUIET_IPOPT | _STAY_NEAR)
        before, after = (float(functions.nlp(at, [])[0]) for at in (x, last.point.x))
        is_kept = last.status == "optimal" and after <= before + 1e-6 * (1 + abs(before))
        return ending._replace(point=last.point if is_kept else point)
    return ending._replace(point=point._replace(x=np.full_like(x, np.nan)))


class _Log(io.TextIOBase):
    """Only the log tells which limit ended a search, and failure from infeasibility."""

    def __init__(self, shown_on: TextIO | None) -> None:
        self._shown_on, self._line = shown_on, ""
        self._limit, self._has_failed, self.has_plan = "", False, False
        self._bound: float | None = None

    def write(self, text: str) -> int:
        if self._shown_on:
            self._shown_on.write(text)
        *lines, self._line = (self._line + text).split("\n")
        for line in lines:
            self._has_failed |= " FAILED " in line
            if found := re.search(r"Exiting on maximum (\w+)", line):
                self._limit = found[1]
            if found := re.search(r"best objective (\S+) \(best possible (\S+)\)", line):
                self.has_plan = float(found[1]) < _NONE
                self._bound = float(found[2]) if abs(float(found[2])) < _NONE else None
            self.has_plan |= "Integer solution of" in line
        return len(text)

    def corrected(self, ending: Ending, is_late: bool) -> Ending:
        # Bonmin can call a search that its time limit cut short a success.
        if is_late or self._limit == "time":
            return ending._replace(status="time limit", message="maximum time", bound=self._bound)
        if self._limit:
            message = f"maximum {self._limit}"
            return ending._replace(status="iteration limit", message=message, bound=self._bound)
        if ending.status == "infeasible" and self._has_failed:
            return ending._replace(status="failed", message="Ipopt failed on some of its NLPs")
        return ending


def _failing_once_pressed(functions: Functions, watch: InterruptWatch) -> Functions:
    """Bonmin has no way to be stopped, but it gives up when its NLPs cannot be evaluated."""
    x, p = functions.nlp.mx_in()
    spoiler = casadi.sqrt(-watch(casadi.MX(0, 0)))
    outputs = [output + spoiler for output in functions.nlp(x, p)]
    return functions._replace(nlp=casadi.Function("nlp", [x, p], outputs, ["x", "p"], ["f", "g"]))
