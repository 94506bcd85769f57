"""The one place that compiles loops and keeps the machine code.

Numba's own cache notices an edit only in a function's own file, and lets two processes overwrite each
other's entries. Here each entry has a folder to itself, named by a digest of all that went into it.
"""

import hashlib
import os
import pickle
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import extending
from numba.core import cgutils, event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.registry import CPUDispatcher
from numba.core.sigutils import normalize_signature

# Lets sums be vectorised while NaN and infinity keep their meaning.
REORDER_SUMS = {"reassoc", "contract"}
STACK_FLOATS = 36
_intrinsic: Any = extending.intrinsic  # its first argument is supplied by Numba
_OWN_SOURCE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Numba's `njit`, cached on disk where that is possible and compiled in memory where it is not."""
    if function is None:
        return lambda function: compiled(function, **options)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return _Kernel(function, {}, {**options, "nopython": True})


@_intrinsic
def on_stack(typing_context: Any) -> Any:
    """In compiled code, `view(on_stack(), n)` is an array of at most `STACK_FLOATS` that ends with the call.

    If its loops are unrolled it stays in registers, which an array on the heap never does.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(types.float64), STACK_FLOATS)

    return types.CPointer(types.float64)(), build


view: Any = numba.carray


def watching_compiler(tell: Callable[[int], None]) -> AbstractContextManager[Any]:
    """Within this, `tell` is given the number of compilations under way whenever it changes."""

    class Listener(event.Listener):
        depth = 0

        def on_start(self, _: object) -> None:
            self.depth += 1
            tell(self.depth)

        def on_end(self, _: object) -> None:
            self.depth -= 1
            tell(self.depth)

    return event.install_listener("numba:compiler_lock", Listener())


class _Kernel(CPUDispatcher):
    """Each signature is built by a plain twin with a cache of its own. A twin's code dies with it."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._twins: list[Any] = []
        self._building = 0

    @property
    def is_compiling(self) -> Any:
        """How Numba knows a call for a recursive one."""
        return self._building > 0

    def compile(self, sig: Any) -> Any:
        arguments = tuple(normalize_signature(sig)[0])
        with global_compiler_lock:
            if arguments not in self.overloads:
                self._building += 1
                try:
                    self._twins.append(self._built(sig, arguments))
                finally:
                    self._building -= 1
                self.add_overload(self._twins[-1].overloads[arguments])
            return self.get_overload(arguments)

    def _built(self, signature: Any, arguments: tuple[Any, ...]) -> Any:
        machine = (numba.__version__, np.__version__, self.targetctx.codegen().magic_tuple())  # type: ignore[attr-defined]
        parts = (machine, _OWN_SOURCE, list(map(str, arguments)), list(_ingredients(self, set())))
        digest = hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
        for place in _cache_places():
            twin = self._twin()
            if _keep_in(twin, place / digest):
                try:
                    twin.compile(signature)
                except (NumbaError, MemoryError):
                    raise
                except Exception:  # a full disk, or an entry that a crash left damaged
                    shutil.rmtree(place / digest, ignore_errors=True)
                if arguments in twin.overloads:
                    return twin
                break
        twin = self._twin()
        twin.compile(signature)
        return twin

    def _twin(self) -> Any:
        return CPUDispatcher(self.py_func, self.locals, self.targetoptions)


def _cache_places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "coverage-harness")
        return
    yield Path(__file__).with_name("__pycache__") / "compiled"
    with suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "coverage-harness")


def _keep_in(dispatcher: Any, folder: Path) -> bool:
    """Whether the folder can be the cache. Left to itself, Numba would fall back on one with no digest."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        dispatcher.enable_caching()
    except (OSError, RuntimeError):
        return False
    finally:
        config.CACHE_DIR = usual
    return Path(dispatcher.stats.cache_path).is_relative_to(folder)


def _ingredients(value: Any, seen: set[int]) -> Iterator[Any]:
    """The code and constants that compiling `value` would read, in whichever files they stand."""
    if isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, tuple | list):
        yield len(value)
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, np.ndarray):
        yield hashlib.sha256(pickle.dumps(value)).hexdigest()
    elif isinstance(value, CPUDispatcher):
        yield value.py_func.__module__, value.py_func.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            yield from _ingredients([sorted(value.targetoptions.items()), *_reached(value.py_func)], seen)
    elif isinstance(value, ModuleType) or callable(value):
        yield getattr(value, "__name__", type(value).__name__)
    else:
        yield repr(value)


def _reached(function: Any) -> list[Any]:
    """The function's code and defaults, and the values that its names stand for, as in `module.kernel`."""
    names = sorted(_names(function.__code__))
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    modules = [vars(value) for value in values if isinstance(value, ModuleType)]
    members = [module[name] for module in modules for name in names if name in module]
    return [function.__code__, function.__defaults__, *values, *members]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
