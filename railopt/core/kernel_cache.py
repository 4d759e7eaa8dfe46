"""Numba's disk cache, made to notice edits in other files and to do without a place to write."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba keys a kernel by its own file alone, though it compiles the laws it calls into it."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        parts = "\n".join(_compiled_into(self._py_func, set()))
        return super()._index_key(signature, codegen), hashlib.sha256(parts.encode()).hexdigest()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full disk costs the next run some seconds, and no more.
            super().save_overload(signature, compiled)


def compiled(function: Callable[..., Any]) -> Any:
    """The function as a Numba kernel, cached wherever a folder can be written to."""
    dispatcher = njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # Numba's word for finding no such folder.
        dispatcher._cache = _Cache(function)
    return dispatcher


def _compiled_into(value: Any, seen: set[int]) -> Iterator[str]:
    """As text: a function's code, and every function, constant and record that it names."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType | type):
        if id(value) in seen:
            return
        seen.add(id(value))
    if isinstance(value, FunctionType):
        yield from _code_of(value.__code__, value.__globals__, seen)
        for named in (*value.__annotations__.values(), *(value.__defaults__ or ())):
            yield from _compiled_into(named, seen)
    elif isinstance(value, type) and issubclass(value, tuple):
        yield repr(getattr(value, "_fields", ()))
        for field_type in getattr(value, "__annotations__", {}).values():
            yield from _compiled_into(field_type, seen)
    elif isinstance(value, bool | int | float | str | tuple):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield value.tobytes().hex()


def _code_of(code: CodeType, names: dict[str, Any], seen: set[int]) -> Iterator[str]:
    yield f"{code.co_code.hex()} {code.co_names}"
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_of(constant, names, seen)
        else:
            yield repr(constant)
    for value in (names.get(name) for name in code.co_names):
        is_ours = isinstance(value, ModuleType) and value.__name__.startswith("railopt")
        for member in map(vars(value).get, code.co_names) if is_ours else [value]:
            yield from _compiled_into(member, seen)
