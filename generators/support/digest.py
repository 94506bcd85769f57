"""The one digest of code: of what an object would run, with the values that it would use.

Comments, docstrings and functions that nothing calls are no part of it. Code counts by its syntax, and what
belongs to a library by its public name, so the digest outlasts an upgrade of Python or NumPy. Bytecode stands
in for source that is not at hand. It keys stored rows, compiled loops and derived tables. Where it cannot
tell, it errs toward "changed".
"""

import copyreg
import dataclasses
import dis
import hashlib
import inspect
import random
import re
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum
from functools import cache, cached_property, lru_cache, partialmethod
from importlib.util import find_spec
from io import BufferedWriter, TextIOWrapper
from itertools import takewhile
from logging import Logger
from pathlib import Path, PurePath
from threading import Lock, RLock
from types import (
    BuiltinMethodType,
    CellType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MethodType,
    ModuleType,
    UnionType,
)
from typing import Any, get_args, get_origin

import numpy as np

from generators.support.syntax import CodeReading, canonical, parsed, read_source

OUR_PACKAGES = ("harness", "generators")
# For a module's name: None if the walk is to enter it, or else what tells that library's versions apart.
Boundary = Callable[[str], str | None]

_SCALARS = (type(None), bool, int, float, complex, str)
_RANDOM = (np.random.Generator, np.random.RandomState, random.Random)
_GLOBAL_DRAWS: tuple[Any, ...] = np.random.random, random.random  # whose state is new in every process
_WITHOUT_SAY = (type(Lock()), type(RLock()), TextIOWrapper, BufferedWriter, Logger)
_WRAPPERS = (staticmethod, classmethod, type(cache(len)))
# Filled in as the class is used, or only by some versions of Python.
_CLASS_RECORDS = (
    *("model_fields", "model_computed_fields", "_abc_impl", "_is_protocol", "_is_runtime_protocol"),
    *("__annotate__", "__annotate_func__"),
)
_NUMERICAL = ("numpy", "scipy", "uarray")  # the modules of the types of their functions
_CLASS_BUILDERS = ("dataclasses", "collections", "enum", "typing", "namedtuple")
_ANY_GLOBAL, _ANY_ATTRIBUTE = {"globals", "eval", "exec"}, {"getattr", "vars", "__dict__", "attrgetter"}


class Digest:
    """`text` is the digest of the roots. The other attributes say what was met on the way.

    `opaque` says that some object's state could not be read. With `unseeded`, a random generator's counts
    as such, since it may differ at every import. `bytecode` is quicker, for what serves one Python only.
    With `rounded`, arrays count without their last bits, in which two builds of LAPACK may disagree.
    """

    def __init__(
        self,
        *roots: Any,
        boundary: Boundary = lambda _: "",
        unseeded: bool = False,
        bytecode: bool = False,
        rounded: bool = False,
    ) -> None:
        self.functions: set[str] = set()  # the qualified names of those entered
        self.files: set[str] = set()  # of the functions and modules entered
        self.parts: dict[str, str] = {}  # a digest of each function and simple value, to name what changed
        self._rounded = rounded
        self._read = _read_bytecode if bytecode else lambda code: _read(code, code.co_filename)
        self.entered: set[str] = set()
        self.libraries: set[str] = set()
        self.strings: set[str] = set()
        self.opaque, self._unseeded, self._boundary = False, unseeded, cache(boundary)
        self._hash, self._queue = hashlib.sha256(), deque(roots)
        self._seen: dict[int, tuple[int, Any]] = {}  # each object is held, so that its id is not reused
        self._attributes = {"__getattr__"}
        self._modules: list[tuple[ModuleType, set[str]]] = []  # each with the members that have been queued
        while self._queue or self._queue_members():
            self._visit(self._queue.popleft())
        self.text = self._hash.hexdigest()

    def _add(self, label: object, *parts: Any) -> None:
        self._hash.update(ascii((label, len(parts))).encode())
        self._queue.extend(parts)

    def _visit(self, value: Any) -> None:
        kind = type(value)
        if kind in _SCALARS:
            self._add((kind.__name__, value))
            if kind is str:
                self.strings.add(value)
        elif kind is bytes:
            self._add(hashlib.sha256(value).digest())
        elif kind is tuple:
            self._add("tuple", *value)
        elif id(value) in self._seen:
            self._add(("again", self._seen[id(value)][0]))
        elif (parts := _library_value(value, self._rounded)) is not None:
            self._add("value", *parts)
        elif (public := _public_name(value)) and self._boundary(public[0]) is not None:
            self._enters(*public)
        else:
            self._seen[id(value)] = len(self._seen), value
            self._visit_object(value, kind)

    def _visit_object(self, value: Any, kind: type) -> None:
        if kind is dict and "__wrapped__" in value:  # what `wraps` copied depends on the version
            own = (each for each in value.items() if not str(each[0]).endswith("__"))
            self._add("wraps", value["__wrapped__"], *own)
        elif kind in (list, dict, MappingProxyType):
            self._add(kind.__name__, *(value if kind is list else value.items()))
        elif kind in (set, frozenset):
            self._add("set", *sorted(value, key=_sort_key))
        elif kind is CodeType:
            self._add(self._read(value).digest)
        elif kind is FunctionType:
            self._visit_function(value)
        elif kind is MethodType:
            self._add("method", value.__func__, value.__self__)
        elif isinstance(value, ModuleType):
            if self._enters(value.__name__, "module"):
                self.files.add(str(vars(value).get("__file__")))
                self._modules.append((value, set()))
        elif isinstance(value, type):
            self._visit_class(value)
        elif isinstance(value, property):
            self._add("property", value.fget, value.fset)
        elif kind is cached_property:
            self._add("cached property", value.func)
        elif isinstance(value, Enum):
            self._add("member", kind, value.name, value.value, _without_sunder(vars(value)))
        elif _only_wraps(value):  # a cache's content and machine code follow from the function
            attached = {name: each for name, each in vars(value).items() if name in ("true_mean", "names")}
            self._add("wrapper", value.__wrapped__, getattr(value, "targetoptions", None), attached)
        else:
            self._visit_state(value, kind)

    def _enters(self, module: object, name: str) -> bool:
        """The user's code counts by its content alone, and a library's by its name and version."""
        version = self._boundary(module := str(module))
        (self.entered if version is None else self.libraries).add(module)
        self._add(name if version is None else (_public_part(module), name, version))
        return version is None

    def _visit_function(self, function: FunctionType) -> None:
        namespace = function.__globals__
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or () if cell != CellType())
        if not self._enters(namespace.get("__name__"), function.__code__.co_name):
            if namespace.get(function.__name__) is not function:  # it was made, perhaps round the user's own
                self._add("made", enclosed, function.__defaults__, vars(function))
            return
        code = self._read(function.__code__)
        self._attributes |= code.attributes | code.names & _ANY_ATTRIBUTE
        self.strings |= code.strings
        self.opaque |= bool(code.attributes & {"modules", "__subclasses__"})
        names = namespace.keys() if code.names & _ANY_GLOBAL else code.names & namespace.keys()
        used = [(name, namespace[name]) for name in sorted(names) if not name.endswith("__")]
        self._note(function, code, used)
        defaults = function.__defaults__, function.__kwdefaults__
        self._add(code.digest, defaults, enclosed, vars(function), *used)
        imports = list(code.imports)
        if {"import_module", "__import__"} & (code.names | code.attributes):
            imports += [
                (text, ("*",), 0) for text in sorted(code.strings) if text.replace(".", "").isidentifier()
            ]
            self.opaque = True  # the name may be put together as it runs
        for module, members, level in imports:
            self._import(function, module, members, level)

    def _note(self, function: FunctionType, reading: CodeReading, used: list[tuple[str, Any]]) -> None:
        code = function.__code__
        self.functions.add(code.co_qualname)
        self.files.add(code.co_filename)
        positional = reversed(code.co_varnames[: code.co_argcount])
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        for name, value in (
            (code.co_name, reading.digest),
            *used,
            *zip(positional, reversed(function.__defaults__ or ()), strict=False),
            *(function.__kwdefaults__ or {}).items(),
            *((name, cell.cell_contents) for name, cell in cells if cell != CellType()),
        ):
            if type(value) in (*_SCALARS, bytes):
                self.parts[name] = hashlib.sha256(ascii((self.parts.get(name), value)).encode()).hexdigest()[
                    :8
                ]

    def _import(self, function: Any, module: str, members: tuple[str, ...], level: int) -> None:
        """An import within a function. A library's is left for the function to make."""
        if level or self._enters(module, "import"):
            with suppress(Exception, SystemExit):  # the function will meet that failure itself
                found = function.__builtins__["__import__"](
                    module, function.__globals__, None, members, level
                )
                self._add("imported", *([getattr(found, each, found) for each in members] or [found]))

    def _visit_class(self, cls: Any) -> None:
        if self._enters(cls.__module__, cls.__qualname__):
            members = [
                (name, member)
                for name, member in (
                    _without_sunder(vars(cls)) if issubclass(cls, Enum) else vars(cls)
                ).items()
                if name not in _CLASS_RECORDS
                and (not name.endswith("__") or _is_method(member))
                and not _is_generated(name, member)
            ]
            if issubclass(cls, Enum):
                members.append(("members", list(cls.__members__.items())))
            if dataclasses.is_dataclass(cls):
                members.append(("dataclass", _dataclass_definition(cls)))
            fields = (getattr(cls, "model_fields", {}) | getattr(cls, "__private_attributes__", {})).items()
            self._add(
                "class",
                type(cls),
                cls.__bases__,
                *members,
                *((n, f.default, f.default_factory) for n, f in fields),
            )

    def _visit_state(self, value: Any, kind: type) -> None:
        """All that a pickle would hold, and for the user's own classes what a pickle may leave out too."""
        self._add("object", kind)
        if _is_global_generator(value) or isinstance(value, _WITHOUT_SAY):
            return
        if self._unseeded and isinstance(value, _RANDOM):
            self.opaque = True
            return
        if kind is np.random.Generator:
            bits = value.bit_generator
            self._add("generator", bits.state, getattr(bits.seed_seq, "state", None))
            return
        if self._boundary(str(kind.__module__)) is None:
            self._add("state", object.__getstate__(value))
        try:
            reduced = copyreg.dispatch_table.get(kind, lambda each: each.__reduce_ex__(4))(value)
        except Exception:
            self.opaque = True
            return
        if isinstance(reduced, str):  # it is known by name, as a function in C is
            self.opaque |= self._enters(getattr(value, "__module__", None) or "builtins", reduced)
            self.opaque |= "vectorized" in reduced  # as NumPy names a function that it has made a ufunc
        else:
            self._add("reduced", *reduced[:3], *(tuple(items or ()) for items in reduced[3:5]))

    def _queue_members(self) -> bool:
        """A module may be handed about, so any member counts whose name the code reads from anything."""
        for number, (module, queued) in enumerate(self._modules):
            members = vars(module)
            names = members.keys() & self._attributes
            if self._attributes & _ANY_ATTRIBUTE:
                names |= {name for name in members if not name.startswith("__")}
            if new := sorted(names - queued - {"__name__", "__file__", "__doc__"}):
                self._add(("members", number), *((name, members[name]) for name in new))
                queued.update(new)
        return bool(self._queue)


def _public_part(module: str) -> str:
    """Libraries move their private modules about, and Python its own between C and Python."""
    top, *inner = module.split(".")
    return ".".join([top.lstrip("_"), *takewhile(lambda part: not part.startswith("_"), inner)])


def _public_name(value: Any) -> tuple[str, str] | None:
    """The module and name under which a library offers this callable, however it is implemented."""
    if not callable(value):
        return None
    if type(value) is np.ufunc:
        homes, name = ["numpy", "scipy.special"], value.__name__
    elif type(value).__module__ == "typing":
        homes, name = ["typing"], getattr(value, "__name__", "")
    elif (
        isinstance(value, type)
        or inspect.isroutine(value)
        or str(type(value).__module__).startswith(_NUMERICAL)
    ):
        homes = [_public_part(str(getattr(value, "__module__", None)))]
        name = getattr(value, "__name__", None) or getattr(value, "name", "")  # as of a distribution
    else:
        return None
    for home in homes:
        is_library = home.split(".")[0] in ("numpy", "scipy", "typing")
        if is_library and home in sys.modules and vars(sys.modules[home]).get(str(name)) is value:
            return home, name
    return None


def _library_value(value: Any, rounded: bool) -> tuple[Any, ...] | None:
    """What a value means, for kinds whose pickles change from version to version."""
    kind = type(value)
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufcSUmM":
        content = _without_last_bits(value) if rounded and value.dtype == np.float64 else value
        return "array", value.dtype.str, value.shape, hashlib.sha256(content.tobytes()).digest()
    if kind.__name__ == "TypeAliasType" and value.__name__ == "NDArray":
        return ("array type",)
    if isinstance(value, np.dtype):
        return "dtype", str(value)
    if isinstance(value, MethodType | BuiltinMethodType) and _is_global_generator(value.__self__):
        return "global draw", type(value.__self__), value.__name__
    if kind.__module__ == "typing" and kind.__name__ in ("TypeVar", "ParamSpec"):
        return "type variable", value.__name__
    if kind is FunctionType and value.__code__.co_qualname == "singledispatch.<locals>.wrapper":
        return "dispatcher", value.registry
    if kind.__name__ in ("DataFrame", "Series") and _public_part(str(kind.__module__)).startswith("pandas"):
        columns = value.items() if kind.__name__ == "DataFrame" else [(value.name, value)]
        index = tuple(value.index.names), value.index.to_numpy()
        return kind.__name__, index, value.attrs, *((name, _column(each)) for name, each in columns)
    if isinstance(value, PurePath):
        return "path", value.as_posix()
    if kind.__module__ in ("typing", "types") and (origin := get_origin(value)):
        if getattr(origin, "__name__", None) in ("ndarray", "NDArray"):
            return ("array type",)
        special = "Union" if origin is UnionType else origin.__module__ == "typing" and origin.__name__
        return "type", special or origin, get_args(value)
    if kind.__name__ in ("rv_continuous_frozen", "rv_discrete_frozen"):
        family = getattr(sys.modules["scipy.stats"], str(value.dist.name), None)
        if type(family) is type(value.dist):
            own = {name: each for name, each in vars(value).items() if name not in ("dist", "a", "b")}
            return "distribution", family, own, value.random_state
    return None


def _without_last_bits(values: Any) -> Any:
    """Rounded to 36 of their 52 bits, or about 11 digits."""
    return (np.ravel(values).view(np.uint64) + np.uint64(2**15)) >> np.uint64(16)


def _column(series: Any) -> tuple[Any, ...]:
    """Categories have an order of their own."""
    return series.to_numpy(), tuple(getattr(series.dtype, "categories", ()))


def _is_global_generator(value: object) -> bool:
    return any(value is draw.__self__ for draw in _GLOBAL_DRAWS)


def _sort_key(value: object) -> str:
    """An address differs from process to process."""
    return repr(value) if type(value) in _SCALARS else re.sub(r" at 0x\w+", "", repr(value))


def _without_sunder(members: Any) -> dict[str, Any]:
    """Without what `enum` keeps for itself, as `_name_`, and without its members."""
    return {
        name: member
        for name, member in members.items()
        if isinstance(member, FunctionType)
        or not (
            (name.startswith("_") and name.endswith("_"))
            or isinstance(member, Enum)
            or type(member).__module__ == "enum"
        )
    }


def _is_generated(name: str, member: Any) -> bool:
    """Whether Python wrote this method, as for a dataclass. Each version writes others."""
    function = (
        getattr(member, "__func__", member) if isinstance(member, classmethod | staticmethod) else member
    )
    if type(function) is not FunctionType or not name.startswith("_"):
        return type(member).__name__ == "_tuplegetter"
    function = vars(function).get("__wrapped__", function)
    if type(function) is not FunctionType:
        return False
    maker = str(function.__globals__.get("__name__")).partition("_")[0]
    is_pythons = maker in _CLASS_BUILDERS and (
        maker == "namedtuple" or maker == function.__globals__["__name__"]
    )
    return is_pythons or function.__code__.co_qualname.startswith("__create_fn__.")


def _dataclass_definition(cls: Any) -> tuple[Any, ...]:
    """What its generated methods follow from."""
    fields = (
        (
            *(each.name, each.init, each.compare, each.kw_only is True),
            *(
                () if given is dataclasses.MISSING else (given,)
                for given in (each.default, each.default_factory)
            ),
        )
        for each in cls.__dataclass_fields__.values()
    )
    return *(getattr(cls.__dataclass_params__, name) for name in ("init", "eq", "order", "frozen")), *fields


def _only_wraps(value: object) -> bool:
    is_compiled = any(str(cls.__module__).startswith("numba.") for cls in type(value).__mro__)
    return hasattr(value, "__wrapped__") if is_compiled else type(value) in _WRAPPERS


def _is_method(member: object) -> bool:
    return callable(member) or isinstance(member, classmethod | property | partialmethod)


@lru_cache(maxsize=4096)
def _read(code: CodeType, file: str) -> CodeReading:
    """`file` is part of the cache's key, since code objects compare equal without it."""
    return read_source(code) or _read_bytecode(code)


@lru_cache(maxsize=4096)
def _read_bytecode(code: CodeType) -> CodeReading:
    """Constants are taken by value, since a docstring would shift their numbers."""
    steps: list[tuple[str, Any]] = []
    names, attributes, strings, imports = set[str](), set[str](), set[str](), list[Any]()
    for each in dis.get_instructions(code):
        value = code.co_consts[each.arg or 0] if each.opcode in dis.hasconst else each.argval
        if isinstance(value, CodeType):
            inner = _read_bytecode(value)
            names, attributes, strings = (
                names | inner.names,
                attributes | inner.attributes,
                strings | inner.strings,
            )
            value, imports = inner.digest, [*imports, *inner.imports]
        elif each.opname == "IMPORT_NAME":
            imports.append((value, steps[-1][1] or (), steps[-2][1]))
        elif each.opcode in dis.hasname:
            (names if each.opname.endswith(("GLOBAL", "NAME")) else attributes).add(value)
        elif each.opcode in dis.hasconst:
            strings |= {
                item for item in (value if isinstance(value, tuple) else [value]) if isinstance(item, str)
            }
        if each.opname != "EXTENDED_ARG":
            steps.append((each.opname, sorted(map(repr, value)) if isinstance(value, frozenset) else value))
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    parts = steps, counts, code.co_varnames, code.co_exceptiontable
    digest = hashlib.sha256(ascii(parts).encode()).digest()
    return CodeReading(digest, frozenset(names), frozenset(attributes), frozenset(strings), tuple(imports))


# In place of a file's digest: there is no such file; the code writes it; it changed while it was in use.
ABSENT, OUTPUT, EDITED = "absent", "output", "edited"


def content_digest(path: str | Path) -> str:
    """Of a file that code depends on, or `ABSENT`. Python source counts by its syntax."""
    try:
        if not Path(path).is_file():
            return ABSENT
        if Path(path).suffix == ".py":
            with suppress(SyntaxError, ValueError, RecursionError):
                return Digest(canonical(parsed(Path(path).read_bytes()))).text[:16]
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return ABSENT


def files_digest(paths: Iterable[Path]) -> str:
    """For what is not walked: a library's source, or a template."""
    return Digest(*((path.name, path.read_bytes().replace(b"\r\n", b"\n")) for path in sorted(paths))).text


@cache
def installation_digest() -> str:
    """Of every file of ours, for what is soon made again and for telling two installations apart."""
    packages = [Path(__file__).parents[2] / name for name in OUR_PACKAGES]
    return files_digest(
        file for each in packages for kind in ("py", "R", "html", "css") for file in each.rglob(f"*.{kind}")
    )


def package_paths(module: str) -> list[Path]:
    """The file or folders of the module's top-level package. Nothing is imported."""
    top = module.split(".")[0]
    spec = getattr(sys.modules[top], "__spec__", None) if top in sys.modules else top and find_spec(top)
    if not spec or top == "__main__":
        return []
    return [Path(each) for each in spec.submodule_search_locations or [spec.origin] if each]


def is_installed(module: str) -> bool:
    """Whether it is part of Python or of an installed library, as against the user's own code."""
    return any(
        path.name in ("built-in", "frozen") or _holds_libraries(path.parent) for path in package_paths(module)
    )


@cache
def _holds_libraries(folder: Path) -> bool:
    standard = folder.is_relative_to(sysconfig.get_path("stdlib"))
    return standard or folder.name in ("site-packages", "dist-packages") or any(folder.glob("*.dist-info"))


@cache
def built_in_digest(*roots: Any) -> str:
    """Of our own code. What a registry hands out is digested by whoever asks for it."""

    def boundary(module: str) -> str | None:
        return None if module.split(".")[0] in OUR_PACKAGES and not module.endswith(".registry") else ""

    return Digest(*roots, boundary=boundary, rounded=True).text
