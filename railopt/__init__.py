"""Railway energy optimisation. Names load on first use, so importing the package is instant."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from railopt.core.moved import keep_old_paths

if TYPE_CHECKING:
    from railopt.core.errors import InfeasibleError, InputError, RailoptError, SolveError
    from railopt.data.engines import Demand, FuelCurve
    from railopt.data.journey import Journey
    from railopt.data.powertrain import Battery, FuelCell, Pantograph
    from railopt.data.supply import Snapshot, Supply
    from railopt.data.timetable import Timetable
    from railopt.data.track import Track
    from railopt.data.train import Train
    from railopt.experiments.bench import bench
    from railopt.experiments.reproduce import reproduce
    from railopt.experiments.sweep import sweep
    from railopt.io.load import load, load_journey, load_track, load_train
    from railopt.io.options import reading
    from railopt.physics.power.feed import Feed
    from railopt.physics.power.generator import Generator
    from railopt.physics.power.source import Fuel
    from railopt.physics.power.storage import Storage
    from railopt.planning.duty.duty import load_route
    from railopt.report.folder import load_result, save
    from railopt.report.plot import figures, plot
    from railopt.report.repeat import repeat
    from railopt.solvers.minlp import solve_model
    from railopt.solvers.plugins.wheel_solver import register_solvers
    from railopt.solvers.search import Search, minimize, minimize_model
    from railopt.studies.cases import cases
    from railopt.studies.check import check
    from railopt.studies.common.replay import replay
    from railopt.studies.common.result import Result
    from railopt.studies.convert import convert
    from railopt.studies.demo import demo
    from railopt.studies.drive import build_drive, drive, solve_drive
    from railopt.studies.dwell import build_dwell, dwell, solve_dwell
    from railopt.studies.engines import (
        build_engines,
        engine_controller,
        engines,
        load_workload,
        solve_engines,
    )
    from railopt.studies.hybrid import build_hybrid, hybrid, solve_hybrid
    from railopt.studies.pareto import pareto
    from railopt.studies.simulate import simulate
    from railopt.studies.size import size
    from railopt.studies.supply import build_supply, supply

__version__ = "0.2.0"

keep_old_paths()

__all__ = [
    "Battery",
    "Demand",
    "Feed",
    "Fuel",
    "FuelCell",
    "FuelCurve",
    "Generator",
    "InfeasibleError",
    "InputError",
    "Journey",
    "Pantograph",
    "RailoptError",
    "Result",
    "Search",
    "Snapshot",
    "SolveError",
    "Storage",
    "Supply",
    "Timetable",
    "Track",
    "Train",
    "bench",
    "build_drive",
    "build_dwell",
    "build_engines",
    "build_hybrid",
    "build_supply",
    "cases",
    "check",
    "convert",
    "demo",
    "drive",
    "dwell",
    "engine_controller",
    "engines",
    "figures",
    "hybrid",
    "load",
    "load_journey",
    "load_result",
    "load_route",
    "load_track",
    "load_train",
    "load_workload",
    "minimize",
    "minimize_model",
    "pareto",
    "plot",
    "reading",
    "register_solvers",
    "repeat",
    "replay",
    "reproduce",
    "save",
    "simulate",
    "size",
    "solve_drive",
    "solve_dwell",
    "solve_engines",
    "solve_hybrid",
    "solve_model",
    "supply",
    "sweep",
]

_EXPORTS = {
    "data.engines": ["Demand", "FuelCurve"],
    "data.journey": ["Journey"],
    "io.load": ["load", "load_journey", "load_track", "load_train"],
    "data.powertrain": ["Battery", "FuelCell", "Pantograph"],
    "io.options": ["reading"],
    "data.supply": ["Snapshot", "Supply"],
    "data.timetable": ["Timetable"],
    "data.track": ["Track"],
    "data.train": ["Train"],
    "core.errors": ["InfeasibleError", "InputError", "RailoptError", "SolveError"],
    "experiments.bench": ["bench"],
    "experiments.reproduce": ["reproduce"],
    "experiments.sweep": ["sweep"],
    "physics.power.feed": ["Feed"],
    "physics.power.generator": ["Generator"],
    "physics.power.source": ["Fuel"],
    "physics.power.storage": ["Storage"],
    "report.folder": ["load_result", "save"],
    "report.plot": ["figures", "plot"],
    "report.repeat": ["repeat"],
    "solvers.minlp": ["solve_model"],
    "solvers.plugins.wheel_solver": ["register_solvers"],
    "solvers.search": ["Search", "minimize", "minimize_model"],
    "studies.cases": ["cases"],
    "studies.check": ["check"],
    "planning.duty.duty": ["load_route"],
    "studies.common.replay": ["replay"],
    "studies.common.result": ["Result"],
    "studies.convert": ["convert"],
    "studies.demo": ["demo"],
    "studies.drive": ["build_drive", "drive", "solve_drive"],
    "studies.dwell": ["build_dwell", "dwell", "solve_dwell"],
    "studies.engines": [
        "build_engines",
        "engine_controller",
        "engines",
        "load_workload",
        "solve_engines",
    ],
    "studies.hybrid": ["build_hybrid", "hybrid", "solve_hybrid"],
    "studies.pareto": ["pareto"],
    "studies.simulate": ["simulate"],
    "studies.size": ["size"],
    "studies.supply": ["build_supply", "supply"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'railopt' has no attribute {name!r}")
        return getattr(import_module(f"railopt.{_HOMES[name]}"), name)
