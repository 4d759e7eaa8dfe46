"""Writing a model for other solvers."""

from itertools import chain
from os import PathLike
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import as_numeric
from pyomo.opt import ProblemFormat

from railopt.core.atomic import staging
from railopt.core.errors import InputError
from railopt.core.modelling import Model
from railopt.solvers.feasibility import active

_FORMATS = {"nl": ProblemFormat.nl, "lp": ProblemFormat.cpxlp, "mps": ProblemFormat.mps}
_HEADER_LINES = 10


def write_model(model: Model, path: str | PathLike[str]) -> None:
    """Write ``.nl`` (names go in ``.row`` and ``.col``), or if linear, ``.lp`` or ``.mps``."""
    target = Path(path)
    form = target.suffix.lower().lstrip(".")
    if form not in _FORMATS:
        raise InputError(f"{target}: a model file ends in .nl, .lp or .mps")
    if form != "nl" and not is_linear(model):
        raise InputError(f"{target}: this model is nonlinear, so it can only be written as .nl")
    options = {"symbolic_solver_labels": True}
    if form == "mps":
        # Minimising is the format's default, and GLPK refuses the section that would say so.
        senses = [objective.sense for objective in active(model, pyo.Objective)]
        options["skip_objective_sense"] = pyo.maximize not in senses
    with staging(target.parent) as scratch:
        model.write(str(scratch / target.name), _FORMATS[form], io_options=options)
        if form == "nl":
            _drop_comments(scratch / target.name)


def _drop_comments(file: Path) -> None:
    """The names also come as comments, at which some readers stop."""
    lines = file.read_bytes().splitlines()
    body = (line.partition(b"#")[0].rstrip() for line in lines[_HEADER_LINES:])
    file.write_bytes(b"\n".join([*lines[:_HEADER_LINES], *filter(None, body), b""]))


def is_linear(model: Model) -> bool:
    """Whether every active constraint and objective is linear in the free variables."""
    parts = chain(
        (objective.expr for objective in active(model, pyo.Objective)),
        (constraint.body for constraint in active(model, pyo.Constraint)),
    )
    return all(as_numeric(part).polynomial_degree() in (0, 1) for part in parts)
