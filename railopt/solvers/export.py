"""Writing a model for other solvers."""

from os import PathLike
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import as_numeric

from railopt.atomic import staging
from railopt.errors import InputError

_HEADER_LINES = 10


def write_model(model: Any, path: str | PathLike[str]) -> None:
    """Write ``.nl`` (names go in ``.row`` and ``.col``), or if linear, ``.lp`` or ``.mps``."""
    target = Path(path)
    form = target.suffix.lower().lstrip(".")
    if form not in ("nl", "lp", "mps"):
        raise InputError(f"{target}: a model file ends in .nl, .lp or .mps")
    if form != "nl" and not is_linear(model):
        raise InputError(f"{target}: this model is nonlinear, so it can only be written as .nl")
    with staging(target.parent) as scratch:
        model.write(str(scratch / target.name), form, io_options={"symbolic_solver_labels": True})
        if form == "nl":
            _drop_comments(scratch / target.name)


def _drop_comments(file: Path) -> None:
    """The names also come as comments, at which some readers stop."""
    lines = file.read_bytes().splitlines()
    body = (line.partition(b"#")[0].rstrip() for line in lines[_HEADER_LINES:])
    file.write_bytes(b"\n".join([*lines[:_HEADER_LINES], *filter(None, body), b""]))


def is_linear(model: Any) -> bool:
    """Whether every active constraint and objective is linear in the free variables."""
    parts = [c.body for c in model.component_data_objects(pyo.Constraint, active=True)]
    parts += [o.expr for o in model.component_data_objects(pyo.Objective, active=True)]
    return all(as_numeric(part).polynomial_degree() in (0, 1) for part in parts)
