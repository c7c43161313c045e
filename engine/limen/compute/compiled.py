"""The modules in C++, which are optional."""

import importlib
from functools import cache
from types import ModuleType


@cache
def compiled_module(name: str) -> ModuleType | None:
    """None where limen was installed without a C++ compiler."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return None
