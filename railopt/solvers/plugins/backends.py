"""Ipopt from CasADi's wheel or through cyipopt, on a problem's functions."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol

import casadi
import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.solvers.outcome import Status
from railopt.solvers.plugins.compiled import Bounds
from railopt.solvers.plugins.derivatives import Functions
from railopt.solvers.plugins.suffixes import Iterate
from railopt.solvers.plugins.watch import InterruptWatch

QUIET_IPOPT: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "honor_original_bounds": "yes",
    # Ipopt's own "acceptable" would pass a constraint that is off by 0.01.
    "acceptable_constr_viol_tol": 1e-5,
}


class Ending(NamedTuple):
    """Where and why a backend stopped."""

    status: Status
    message: str
    point: Iterate
    iterations: int | None = None
    bound: float | None = None


class Backend(Protocol):
    """Solves one problem, any number of times."""

    def __init__(self, functions: Functions) -> None: ...

    def run(self, start: Iterate, bounds: Bounds, options: Mapping[str, Any]) -> Ending: ...


_IPOPT_ENDINGS: dict[int, tuple[str, Status]] = {
    0: ("Solve_Succeeded", "optimal"),
    1: ("Solved_To_Acceptable_Level", "optimal"),
    2: ("Infeasible_Problem_Detected", "infeasible"),
    4: ("Diverging_Iterates", "unbounded"),
    6: ("Feasible_Point_Found", "optimal"),
    -1: ("Maximum_Iterations_Exceeded", "iteration limit"),
    -4: ("Maximum_CpuTime_Exceeded", "time limit"),
    -5: ("Maximum_WallTime_Exceeded", "time limit"),
}
_CASADI_ENDINGS: dict[str, Status] = {
    **dict(_IPOPT_ENDINGS.values()),
    "optimal": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "iteration limit": "iteration limit",
    "time limit": "time limit",
    "SUCCESS": "optimal",
    "INFEASIBLE": "infeasible",
    "CONTINUOUS_UNBOUNDED": "unbounded",
    "LIMIT_EXCEEDED": "iteration limit",
}
# By default MUMPS takes eleven times the memory that it expects to need, afresh in each iteration.
# Ipopt gives it more if this is too little.
_LEAN_MUMPS = {"mumps_mem_percent": 30}
_QUIET = {
    "print_time": False,
    "error_on_fail": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "inputs_check": False,
    "no_nlp_grad": True,
}


class CasadiIpopt:
    """The Ipopt inside CasADi's wheel."""

    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._solvers: dict[str, casadi.Function] = {}
        self._watch = InterruptWatch(casadi.nlpsol_n_out())

    def run(self, start: Iterate, bounds: Bounds, options: Mapping[str, Any]) -> Ending:
        """Solve from ``start``."""
        key = repr(sorted(options.items()))  # CasADi fixes the options when it makes a solver.
        if key not in self._solvers:
            self._solvers.clear()  # Each holds a factorisation, which can be large.
            settings = {"ipopt": {**_LEAN_MUMPS, **options}, "iteration_callback": self._watch}
            self._solvers[key] = make_solver("ipopt", self._functions, settings)
        with self._watch:
            return call_solver(self._solvers[key], start, bounds)


class Sleqp:
    """The active-set solver in CasADi's wheel: a second opinion that shares nothing with Ipopt."""

    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._watch = InterruptWatch(casadi.nlpsol_n_out())

    def run(self, start: Iterate, bounds: Bounds, options: Mapping[str, Any]) -> Ending:
        """Solve from ``start``. Of Ipopt's options it takes the limits."""
        limits = {name: options[name] for name in ("max_iter", "max_wall_time") if name in options}
        settings = {**_QUIET, **limits, "print_level": 0, "iteration_callback": self._watch}
        # It needs products with the Hessian, which CasADi derives by itself.
        solver = casadi.nlpsol("solver", "sleqp", self._functions.nlp, settings)
        with self._watch:
            return call_solver(solver, start, bounds)


def make_solver(plugin: str, functions: Functions, settings: dict[str, Any]) -> casadi.Function:
    """One of CasADi's solvers, with our derivatives."""
    derivatives = functions._asdict()
    problem = derivatives.pop("nlp")
    try:
        return casadi.nlpsol("solver", plugin, problem, {**_QUIET, **derivatives, **settings})
    except RuntimeError as error:
        raise InputError(f"{plugin} refused its options: {str(error).splitlines()[-1]}") from None


def call_solver(solver: casadi.Function, start: Iterate, bounds: Bounds) -> Ending:
    """Run what ``make_solver`` gave."""
    try:
        found = solver(x0=start.x, lam_x0=start.lam_x, lam_g0=start.lam_g, **bounds._asdict())
    except RuntimeError as error:
        if "bad_alloc" in str(error):
            raise MemoryError from None
        return Ending("failed", str(error).splitlines()[-1], start)
    statistics = solver.stats()
    message = statistics["return_status"]
    if message == "Insufficient_Memory":
        raise MemoryError
    point = Iterate(*(found[name].full().ravel() for name in Iterate._fields))
    status = _CASADI_ENDINGS.get(message, "failed")
    return Ending(status, message, point, statistics.get("iter_count"))


class Cyipopt:
    """The Ipopt that cyipopt links, fed with CasADi's derivatives."""

    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._iterations = 0

    @cached_property
    def _callbacks(self) -> SimpleNamespace:
        nlp, gradient, jacobian, hessian = self._functions

        def nonzeros(matrix: Any) -> Floats:
            return np.array(matrix.nonzeros())

        def places(pattern: Any) -> tuple[Any, ...]:
            return tuple(np.array(indices, dtype=int) for indices in pattern.get_triplet())

        def count(_mode: int, iteration: int, *_progress: float) -> None:
            self._iterations = iteration

        return SimpleNamespace(
            objective=lambda x: float(nlp(x, [])[0]),
            gradient=lambda x: nonzeros(gradient(x, [])[1]),
            constraints=lambda x: nonzeros(nlp(x, [])[1]),
            jacobian=lambda x: nonzeros(jacobian(x, [])[1]),
            jacobianstructure=lambda: places(jacobian.sparsity_out(1)),
            hessian=lambda x, multipliers, weight: nonzeros(hessian(x, [], weight, multipliers)),
            # CasADi holds the upper triangle, and cyipopt takes the lower.
            hessianstructure=lambda: places(hessian.sparsity_out(0))[::-1],
            intermediate=count,
        )

    def run(self, start: Iterate, bounds: Bounds, options: Mapping[str, Any]) -> Ending:
        """Solve from ``start``."""
        import cyipopt

        problem = cyipopt.Problem(len(start.x), len(start.lam_g), self._callbacks, *bounds)
        for name, setting in options.items():
            _add_option(problem, name, setting)
        lower, upper = np.maximum(-start.lam_x, 0), np.maximum(start.lam_x, 0)
        x, found = problem.solve(start.x, list(start.lam_g), list(lower), list(upper))
        point = Iterate(x, found["mult_x_U"] - found["mult_x_L"], found["mult_g"])
        unknown: tuple[str, Status] = (found["status_msg"].decode(), "failed")
        message, status = _IPOPT_ENDINGS.get(found["status"], unknown)
        return Ending(status, message, point, self._iterations)


def _add_option(problem: Any, name: str, setting: Any) -> None:
    """Unlike CasADi, cyipopt tells 100 from 100.0."""
    is_whole = not isinstance(setting, str) and float(setting).is_integer()
    for form in (setting, float(setting), int(setting)) if is_whole else (setting,):
        with suppress(TypeError):
            problem.add_option(name, form)
            return
    raise InputError(f"cyipopt refused the option {name} = {setting!r}")
