"""Numba's disk cache, made to notice edits in other files, and to survive damage or a full disk."""

import functools
import hashlib
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

from railopt.core.progress import clear_line


def compiled(function: Callable[..., Any]) -> Any:
    """The function as a Numba kernel, cached wherever a folder can be written to."""
    dispatcher = njit(nogil=True, error_model="numpy")(function)
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # Numba's word for finding no such folder.
        dispatcher._cache = _NoCache()
    return dispatcher


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba keys a kernel by its own file alone, though it compiles the laws it calls into it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        parts = "\n".join(_compiled_into(self._py_func, set()))
        return super()._index_key(signature, codegen), hashlib.sha256(parts.encode()).hexdigest()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            _say_what_to_set()


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _say_what_to_set()


class _CheckedFiles:
    """A kernel's files, with a checksum, since Numba would run whatever machine code they hold.

    Each also holds its key. Numba writes its index first, which after a full disk or a kill can
    point at the file of an earlier version of the kernel.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def save(self, key: Any, kernel: Any) -> None:
        content = dumps((key, kernel))
        self._files.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        """``None`` has the kernel compiled again."""
        with suppress(Exception):  # Unpickling a damaged file can raise anything.
            if (saved := self._files.load(key)) is None:
                return None
            checksum, content = saved
            if hashlib.sha256(content).digest() == checksum:
                saved_key, kernel = pickle.loads(content)
                if saved_key == key:
                    return kernel
        with suppress(OSError):
            self.flush()
        return None

    def flush(self) -> None:
        self._files.flush()


@functools.cache
def _say_what_to_set() -> None:
    """Not a notice, since it concerns the machine and has no place in a result."""
    clear_line()
    logging.getLogger("railopt").warning(
        "Note: compiled code cannot be saved, so every run compiles it again; set the environment "
        "variable NUMBA_CACHE_DIR to a folder that can be written to and has room"
    )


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
