"""railopt's interface as plain data. ``versionN/interface.json`` is this at each release."""

import inspect
from importlib import import_module
from typing import get_args

import pyomo.environ as pyo
import typer

import railopt
from railopt.cli.app import COMMANDS

DOCUMENTED = {
    "railopt.data.powertrain": "Battery FuelCell",
    "railopt.models.battery": "battery_block",
    "railopt.models.engines": "engines_block",
    "railopt.models.fuel_cell": "fuel_cell_block",
    "railopt.models.motion": "motion_block plan_of",
    "railopt.models.timed_motion": "timed_motion_block",
    "railopt.errors": "InfeasibleError InputError RailoptError SolveError",
    "railopt.data.load": "load load_journey load_track load_train",
    "railopt.models.limits": "update_effort",
    "railopt.physics.motion.replay": "replay",
    "railopt.solvers.feasibility": "check_solution violations",
    "railopt.solvers.milp": "solve_milp",
    "railopt.solvers.minlp": "Decomposition Hints",
    "railopt.solvers.search": "GA Mayfly NSBA NSGA2 PSO RandomSearch Seeker",
    "railopt.physics.flat_out": "flat_out",
    "railopt.studies.bench": "bench BenchResult",
    "railopt.studies.check": "check CheckResult",
    "railopt.studies.drive": "drive build_drive solve_drive DriveResult",
    "railopt.studies.dwell": "dwell DwellResult",
    "railopt.studies.engines": "engines EnginesResult",
    "railopt.studies.hybrid": "hybrid HybridResult",
    "railopt.studies.hydrogen.result": "HybridResult",
    "railopt.studies.pareto": "pareto ParetoResult",
    "railopt.studies.reproduce": "reproduce ReproduceResult",
    "railopt.studies.result": "Result",
    "railopt.studies.simulate": "simulate RunResult",
    "railopt.studies.size": "size SizeResult",
    "railopt.studies.supply": "supply SnapshotResult SupplyResult",
    "railopt.studies.sweep": "sweep SweepResult",
}
MODELS = {
    "build_drive": (["city-metro", "metro-train"], {"supplement_pct": 9, "to_stop": 2}),
    "build_hybrid": (["city-metro", "class-150-hydrogen"], {"supplement_pct": 9, "to_stop": 2}),
    "build_engines": (["qom-track", "class-185"], {}),
    "build_dwell": (["guangzhou-line-2"], {}),
}


def callable_at(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def shape_of(thing):
    """Positional parameters in order, those that are required, keywords and members."""
    shape = {"positional": [], "required": [], "keywords": [], "members": []}
    if isinstance(thing, type):
        own = [kind for kind in thing.__mro__ if kind.__module__.startswith("railopt")]
        names = {name for kind in own for name in vars(kind)} | {
            *getattr(thing, "model_fields", ())
        }
        shape["members"] = sorted(n for n in names if not n.startswith(("_", "model_")))
        if issubclass(thing, Exception) or hasattr(thing, "model_fields"):
            return shape
    for name, parameter in inspect.signature(thing).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            options = get_args(parameter.annotation)
            shape["keywords"] += options[0].__annotations__ if options else []
            continue
        shape["keywords"].append(name)
        if parameter.kind is not parameter.KEYWORD_ONLY:
            shape["positional"].append(name)
        if parameter.default is parameter.empty:
            shape["required"].append(name)
    return shape


def flags_of(command):
    app = typer.Typer(add_completion=False)
    app.command()(callable_at(f"railopt.cli.commands.{command}.{command}"))
    return [flag for option in typer.main.get_command(app).params for flag in option.opts]


def components_of(builder):
    arguments, keywords = MODELS[builder]
    model = getattr(railopt, builder)(*arguments, **keywords)
    kinds = (pyo.Block, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Param, pyo.Var)
    return sorted(component.name for component in model.component_objects(kinds))


def interface():
    paths = [f"railopt.{name}" for name in railopt.__all__]
    paths += [f"{module}.{name}" for module, names in DOCUMENTED.items() for name in names.split()]
    return {
        "names": {path: shape_of(callable_at(path)) for path in paths},
        "flags": {command: flags_of(command) for command in COMMANDS},
        "components": {builder: components_of(builder) for builder in MODELS},
    }
