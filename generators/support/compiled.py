"""The one place that compiles loops and keeps the machine code.

Numba's own cache notices an edit only in a function's own file, and lets two processes overwrite each
other's entries. Here each entry has a folder to itself, named by a digest of all that went into it.
"""

import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import extending
from numba.core import cgutils, event, types
from numba.core.errors import NumbaError
from numpy.typing import NDArray

from generators.support.digest import OUR_PACKAGES, Digest, is_installed

try:  # none of these is public, so `compiled` must do without them if they change
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import CPUDispatcher
    from numba.core.sigutils import normalize_signature
except ImportError:
    CPUDispatcher = object  # type: ignore[assignment, misc]

# Lets sums be vectorised while NaN and infinity keep their meaning.
REORDER_SUMS = {"reassoc", "contract"}
STACK_FLOATS = 36
_intrinsic: Any = extending.intrinsic  # its first argument is supplied by Numba


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Numba's `njit`, cached on disk where that is possible and compiled in memory where it is not."""
    if function is None:
        return lambda function: compiled(function, **options)
    options |= {"nopython": True}
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    try:
        return _Kernel(function, {}, options)
    except (AttributeError, TypeError):
        return numba.jit(**options)(function)


@_intrinsic
def on_stack(typing_context: Any) -> Any:
    """In compiled code, `view(on_stack(), n)` is an array of at most `STACK_FLOATS` that ends with the call.

    If its loops are unrolled it stays in registers, which an array on the heap never does.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(types.float64), STACK_FLOATS)

    return types.CPointer(types.float64)(), build


@_intrinsic
def multiply_add(typing_context: Any, a1: Any, a0: Any, b1: Any, b0: Any, c1: Any, c0: Any) -> Any:
    """In compiled code, a b + c modulo 2^128. Each number is its high and its low word."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = arguments[0].type
        wide = type(word)(128)
        halves = [builder.zext(each, wide) for each in arguments]
        a, b, c = (builder.or_(builder.shl(halves[i], wide(64)), halves[i + 1]) for i in (0, 2, 4))
        result = builder.add(builder.mul(a, b), c)
        parts = [builder.trunc(each, word) for each in (builder.lshr(result, wide(64)), result)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(types.uint64, 2)(*[types.uint64] * 6), build


def _multiply_add(*words: int) -> tuple[np.uint64, ...]:
    a, b, c = (int(words[i]) << 64 | int(words[i + 1]) for i in (0, 2, 4))
    return tuple(map(np.uint64, divmod((a * b + c) % 2**128, 2**64)))


view: Any = numba.carray
if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    on_stack, view, multiply_add = (lambda: None), (lambda _, length: np.empty(length)), _multiply_add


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
        try:
            return self._compile_through_cache(sig)
        except (AttributeError, TypeError):
            return super().compile(sig)

    def _compile_through_cache(self, sig: Any) -> Any:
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
        # Machine code serves one Python and one NumPy, though a digest outlasts both.
        parts = sys.version, machine, self.py_func.__module__, list(map(str, arguments)), self
        digest = Digest(*parts, boundary=_unless_ours, bytecode=True).text[:24]
        for folder in _cache_folders():
            twin = self._twin()
            if _keep_in(twin, folder / digest):
                try:
                    twin.compile(signature)
                except (NumbaError, MemoryError):
                    raise
                except Exception:  # a full disk, or an entry that a crash left damaged
                    shutil.rmtree(folder / digest, ignore_errors=True)
                if arguments in twin.overloads:
                    return twin
                break
        twin = self._twin()
        twin.compile(signature)
        return twin

    def _twin(self) -> Any:
        return CPUDispatcher(self.py_func, self.locals, self.targetoptions)


def _cache_folders() -> Iterator[Path]:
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


def _unless_ours(module: str) -> str | None:
    return "" if is_installed(module) and module.split(".")[0] not in OUR_PACKAGES else None


LONGEST_UNROLLED = 6

Unrolled = tuple[int, ...] | NDArray[np.int64]


def unrolled(values: Sequence[int]) -> Unrolled:
    """A tuple's length is part of its type, so a kernel is compiled for each. Long lists share one kernel."""
    return tuple(values) if len(values) <= LONGEST_UNROLLED else np.array(values, np.int64)
