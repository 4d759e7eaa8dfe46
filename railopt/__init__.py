"""Railway energy optimisation. Names load on first use, so importing the package is instant."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "errors": ["InfeasibleError", "InputError", "RailoptError", "SolveError"],
    "data.track": ["Track"],
    "data.train": ["Train"],
    "data.journey": ["Journey"],
    "data.load": ["load", "load_journey", "load_track", "load_train"],
    "studies.cases": ["cases"],
    "studies.check": ["check"],
    "studies.convert": ["convert"],
    "studies.simulate": ["simulate"],
    "studies.drive": ["build_drive", "drive", "solve_drive"],
    "studies.pareto": ["pareto"],
    "studies.hybrid": ["build_hybrid", "hybrid", "solve_hybrid"],
    "studies.engines": ["build_engines", "engine_controller", "engines", "solve_engines"],
    "studies.supply": ["build_supply", "supply"],
    "studies.dwell": ["build_dwell", "dwell", "solve_dwell"],
    "report.folder": ["load_result", "save"],
    "report.plot": ["plot"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'railopt' has no attribute {name!r}")
    return getattr(import_module(f"railopt.{_HOMES[name]}"), name)
