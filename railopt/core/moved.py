"""Import paths of earlier releases, which lead to where each module is now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# A package's entry serves for the modules in it that kept their names.
_MOVED = {
    **{
        f"physics.{name}": f"physics.{subject}.{name}"
        for subject, names in {
            "motion": "commands flat_out laws ramping replay route stepping trajectory",
            "power": "dispatch engine_lineups engine_online engine_replay engines powertrain",
            "network": "circuit instant interference ladder load_flow service",
        }.items()
        for name in names.split()
    },
    "errors": "core.errors",
    "data.load": "io.load",
    "studies.common.duty": "planning.duty.duty",
    "studies.simulate.result": "studies.common.run_result",
    "solvers.wheel_solver": "solvers.plugins.wheel_solver",
    "studies.bench": "experiments.bench",
    "studies.reproduce": "experiments.reproduce",
    "studies.sweep": "experiments.sweep",
    "studies.result": "studies.common.result",
    "studies.runs": "studies.common.runs",
    "studies.driver": "planning.driving.driver",
    "studies.diesel": "studies.engines",
    "studies.front": "studies.pareto",
    "studies.hydrogen": "studies.hybrid",
}


class _Redirection:
    """A finder and loader in one. ``importlib.abc`` is slow to import, and not required."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith("railopt."):
            return None
        old = name.removeprefix("railopt.")
        package, _, module = old.rpartition(".")
        new = _MOVED.get(old) or (package in _MOVED and f"{_MOVED[package]}.{module}")
        return ModuleSpec(name, self, origin=f"railopt.{new}") if new else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(str(getattr(module.__spec__, "origin", "")))


def keep_old_paths() -> None:
    """Let the old paths be imported."""
    sys.meta_path.insert(0, _Redirection())
