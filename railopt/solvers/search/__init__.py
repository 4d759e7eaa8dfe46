"""Population searches behind one interface. They need no derivatives."""

from railopt.solvers.search.baselines import GA, NSGA2, PSO, RandomSearch
from railopt.solvers.search.bees import NSBA
from railopt.solvers.search.choice import ChosenMethod, choose_method
from railopt.solvers.search.mayfly import Mayfly
from railopt.solvers.search.method import AnyMethod, Arena, Method
from railopt.solvers.search.outer import OuterResult, minimize_model
from railopt.solvers.search.result import SearchResult
from railopt.solvers.search.run import Search, minimize
from railopt.solvers.search.seeker import Seeker

__all__ = [
    "GA",
    "NSBA",
    "NSGA2",
    "PSO",
    "AnyMethod",
    "Arena",
    "ChosenMethod",
    "Mayfly",
    "Method",
    "OuterResult",
    "RandomSearch",
    "Search",
    "SearchResult",
    "Seeker",
    "choose_method",
    "minimize",
    "minimize_model",
]
