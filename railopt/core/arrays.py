"""Array types, and the decorators for compiled loops."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Quantity: TypeAlias = Any
"""What a law takes and gives: a number, an array, or an expression of a model."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a hot loop with Numba, cached on disk."""
    from railopt.core.kernel_cache import compiled

    return cast(_Function, compiled(function))


def inner(function: _Function) -> _Function:
    """Compile a loop that only kernels call and that allocates nothing.

    Without entry points or reference counts it compiles in half the time, and runs faster.
    """
    from numba import njit

    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, njit(error_model="numpy", **options)(function))


def law(function: _Function) -> _Function:
    """Keep a formula plain Python, for arrays and Pyomo, and let kernels call it too."""
    from numba.extending import register_jitable

    # A kernel calls a law on scalars, so it need not count references to the arrays in its
    # records. That counting took three quarters of the simulator's time.
    return cast(_Function, register_jitable(_nrt=False, forceinline=True)(function))
