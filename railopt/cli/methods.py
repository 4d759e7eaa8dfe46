"""A user's own search method, named on the command line as ``module:Class``.

Only the command line does this, so that no case, sweep or saved result can make railopt run code.
"""

import sys
from importlib import import_module
from pathlib import Path

from railopt.core.errors import InputError


def method_named(text: str) -> object:
    """The class or object that ``module:Name`` stands for. Any other text is returned as it is."""
    module_name, colon, name = text.rpartition(":")
    if not colon:
        return text
    module_name = module_name.removesuffix(".py")
    if not all(part.isidentifier() for part in (*module_name.split("."), name)):
        raise InputError(f"{text}: write module:Class, for a file module.py in the current folder")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # It stays, so that worker processes find the module too.
    try:
        module = import_module(module_name)
    except Exception as error:  # Whatever the user's file raises is a fault of that file.
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{text}: cannot import {module_name}: {cause}") from None
    if not hasattr(module, name):
        raise InputError(f"{text}: {module_name} has no {name}")
    return getattr(module, name)
