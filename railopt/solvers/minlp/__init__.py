"""Mixed-integer nonlinear models, solved by parts on the Pyomo model itself."""

from railopt.solvers.minlp.decomposition import Decomposition
from railopt.solvers.minlp.hints import Hints
from railopt.solvers.minlp.solve import checked, solve_model

__all__ = ["Decomposition", "Hints", "checked", "solve_model"]
