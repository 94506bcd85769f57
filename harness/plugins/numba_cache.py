"""Numba as a plug-in file sees it: `cache=True` goes to the harness's cache, never to its author's.

A plug-in runs from memory under a module name of its own. Numba would write that name into the cache
beside the file, which breaks the author's own imports, and would refuse where there is no such file.
"""

from collections.abc import Callable
from functools import cache, partial
from types import FunctionType, ModuleType
from typing import Any

_SPECIAL = {"signature_or_function", "locals", "forceobj", "pipeline_class"}


def as_plugins_see(module: ModuleType) -> ModuleType:
    is_numba = getattr(module, "__name__", None) in ("numba", "numba.core.decorators")
    return _stand_in(module) if is_numba else module


@cache
def _stand_in(module: ModuleType) -> ModuleType:
    stand_in = ModuleType(module.__name__)
    vars(stand_in).update(vars(module), __getattr__=partial(getattr, module))
    for name in {"jit", "njit", "vectorize", "guvectorize", "cfunc"} & set(vars(module)):
        decorator = _cached_by_us if name in ("jit", "njit") else _never_cached
        setattr(stand_in, name, partial(decorator, getattr(module, name)))
    return stand_in


def _never_cached(decorator: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    options.pop("cache", None)
    return decorator(*arguments, **options)


def _cached_by_us(decorator: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    from generators.core.compiled import compiled

    # Signatures, typed locals and object mode are left to Numba, which compiles them in memory.
    plain = all(isinstance(each, FunctionType) for each in arguments) and not _SPECIAL & set(options)
    if options.pop("cache", False) and plain and options.get("nopython", True):
        return compiled(*arguments, **options)
    return decorator(*arguments, **options)
