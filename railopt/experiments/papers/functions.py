"""The six test functions of Din et al., in their standard forms, searched and then polished."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.experiments.papers.claims import finished
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.search import minimize

# Each takes a list of variables, and NumPy or Pyomo for its cosines.
Variables = Sequence[Any]


def _sphere(x: Variables, _: Any) -> Any:
    return sum(v**2 for v in x)


def _griewank(x: Variables, use: Any) -> Any:
    waves = math.prod(use.cos(v / math.sqrt(i)) for i, v in enumerate(x, 1))
    return _sphere(x, use) / 4000 - waves + 1


def _rastrigin(x: Variables, use: Any) -> Any:
    return sum(v**2 + 10 - 10 * use.cos(2 * math.pi * v) for v in x)


def _schaffer(x: Variables, use: Any) -> Any:
    square = _sphere(x, use)
    return 0.5 + (use.sin(use.sqrt(square + 1e-30)) ** 2 - 0.5) / (1 + 0.001 * square) ** 2


def _rosenbrock(x: Variables, _: Any) -> Any:
    return sum(100 * (b - a**2) ** 2 + (a - 1) ** 2 for a, b in pairwise(x))


def _ackley(x: Variables, use: Any) -> Any:
    spread = use.sqrt(_sphere(x, use) / len(x) + 1e-30)
    waves = sum(use.cos(2 * math.pi * v) for v in x) / len(x)
    return 20 + math.e - 20 * use.exp(-0.2 * spread) - use.exp(waves)


FUNCTIONS: dict[str, tuple[Callable[[Variables, Any], Any], float]] = {
    "Sphere": (_sphere, 100.0),
    "Griewank": (_griewank, 600.0),
    "Rastrigin": (_rastrigin, 5.12),
    "Schaffer": (_schaffer, 100.0),
    "Rosenbrock": (_rosenbrock, 50.0),
    "Ackley": (_ackley, 32.768),
}
"""Each with the half-width of its box. All have a minimum of 0."""

_POLISH = {"tol": 1e-10, "max_iter": 500, "mu_init": 1e-6}


def search_and_polish(
    name: str, size: int, shifted: bool, method: str, seed: int, evaluations: int
) -> tuple[float, float]:
    """The best value found, before and after Ipopt. A shift moves the optimum off the origin."""
    function, reach = FUNCTIONS[name]
    shift: Floats = 0.4 * reach * np.sin(np.arange(1.0, size + 1)) if shifted else np.zeros(size)
    found = minimize(
        lambda rows: function(list((rows - shift).T), np),
        [(-reach, reach)] * size,
        method=method,
        seed=seed,
        max_evaluations=evaluations,
        batch=True,
    )
    finished(found)
    model = pyo.ConcreteModel(name)
    model.x = pyo.Var(range(size), bounds=(-reach, reach), initialize=dict(enumerate(found.x)))
    moved = [model.x[i] - offset for i, offset in enumerate(shift.tolist())]
    model.objective = pyo.Objective(expr=function(moved, pyo))
    polished = found.objective
    with suppress(InfeasibleError, SolveError):  # Ackley has no derivative at its optimum.
        polished = min(polished, NlpSolver(options=_POLISH).solve(model).objective)
    return found.objective, polished
