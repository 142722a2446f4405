"""A hash of a Python function, with all of the user's own that it refers to. It is the same in every process.

The user's functions, classes and modules are followed. Those of Python and of installed packages count by name.
Workers import this file, so it imports nothing heavy.
"""

from __future__ import annotations

import ast
import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib.util
import inspect
import io
import os
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from calib.siblings import name_in_use, usual_name

_PLAIN = {type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis)}
_OWN_FOLDERS = [Path(__file__).resolve().parents[3] / package for package in ("calib", "designs", "solver")]
_GENERATORS = {"Random", "RandomState", "Generator", "BitGenerator"}
_HIDDEN_INPUTS = {
    **dict.fromkeys(("environ", "getenv"), "environment variables"),
    **dict.fromkeys(("import_module", "__import__"), "modules that it imports by name"),
}
_HIDING_BUILTINS = ("eval", "exec", "globals")
_LENGTH = 16
# A target may refer to calib's own public names. Stored folders know those by the module that they were released in.
_RELEASED_MODULES = {
    "calib.analysis.augmenting": "calib.augmenting",
    "calib.analysis.report.fit_files": "calib.report.fit_files",
    "calib.io.tables": "calib.files.tables",
    "calib.planning.readers.boms": "calib.files.boms",
    "calib.tuning.calibration": "calib.calibration",
    "calib.tuning.result": "calib.result",
    "calib.tuning.study.study": "calib.study",
    "calib.tuning.study.study_file": "calib.study_file",
    "calib.tuning.tuner": "calib.tuner",
    "designs.plans.plan": "designs.plan",
    "designs.plans.quality": "designs.quality",
    "designs.plans.result": "designs.result",
    "solver.algorithms.genetic": "solver.genetic",
}
# They know a public list by what it held then. That calib has added to it is no change to the user's target.
_LATER_ADDITIONS = {("designs.plans.plan", "KINDS"): ("sobol", "taguchi", "i-optimal")}
# They know an object without the attributes that its class has gained since. Those count once they leave these values.
_LATER_ATTRIBUTES: dict[tuple[str, str], dict[str, Any]] = {
    ("designs.factors", "Factor"): {"step": None, "symbol": ""},
    ("calib.tuning.study.study", "Study"): {"deadline": None},
    ("solver.algorithms.genetic", "HgaParameters"): {"crossover_operator": "one-point", "neighbourhood": "date"},
}


class Fingerprint:
    """Walks a function or any other value.

    Attributes:
        digest: The hash.
        unknown: The things whose changes the hash cannot show, in words.
        module_values: The data that it uses from the user's importable modules, by module and name.
        modules: The names of the user's importable modules that it uses.
    """

    def __init__(self, value: Any) -> None:
        """Walk `value` at once."""
        self.unknown: dict[str, None] = {}
        self.module_values: dict[tuple[str, str], Any] = {}
        self.modules: set[str] = set()
        self._seen: dict[int, tuple[Any, str]] = {}  # holds each value too, so that its id is not used again
        self.digest = self._hash(value, "the target")[:_LENGTH]

    def _hash(self, value: Any, name: str) -> str:
        """A digest of a value. `name` is that of the variable through which the value was reached."""
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, "a cycle")
            try:
                parts = repr(self._parts(value, name))
            except Exception:  # it cannot be pickled, or is nested too deeply
                parts = self._give_up(value, name)
            self._seen[id(value)] = (value, hashlib.sha256(parts.encode()).hexdigest())
        return self._seen[id(value)][1]

    def _give_up(self, value: Any, name: str) -> str:
        self.unknown[f"{name} (a {type(value).__name__})"] = None
        return type(value).__name__

    def _each(self, values: Iterable[Any], name: str) -> list[Any]:
        return [value if type(value) in _PLAIN else [self._hash(value, name)] for value in values]

    def _parts(self, value: Any, name: str) -> Any:
        """Something whose repr tells the value from any other."""
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind in (list, tuple):
            return kind.__name__, self._each(_as_released(value), name)
        if isinstance(value, set | frozenset):
            return "set", sorted(map(repr, self._each(value, name)))
        if kind in (dict, types.MappingProxyType):
            return "dict", self._pairs(value, name)
        if kind is types.FunctionType:
            return self._function(value, name)
        if kind is types.CodeType:
            names = (value.co_names, value.co_varnames, value.co_freevars)
            return value.co_code, value.co_exceptiontable, names, self._each(value.co_consts, name)
        if isinstance(value, types.ModuleType):
            return "module", usual_name(value.__name__)
        if isinstance(value, type):
            return self._class(value)
        return self._object(value, name)

    def _pairs(self, mapping: Any, name: str) -> list[str]:
        """Sorted, since a dict that was filled from a set has another order in each process."""
        return sorted(map(repr, zip(self._each(mapping, name), self._each(mapping.values(), name), strict=True)))

    def _object(self, value: Any, name: str) -> Any:
        kind = type(value)
        if isinstance(value, staticmethod | classmethod):
            return self._hash(value.__func__, name)
        if isinstance(value, property):
            return self._each((value.fget, value.fset), name)
        if isinstance(value, functools.cached_property):
            return self._hash(value.func, name)
        if isinstance(value, types.BuiltinFunctionType | types.MethodType) and _is_generator(value.__self__):
            return value.__name__  # from random import gauss
        if _is_generator(value):  # its state is new in each process, unless it was seeded
            return self._give_up(value, name)
        if isinstance(value, io.TextIOWrapper) and value in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__):
            return "a standard stream"
        if value is os.environ:
            return self._give_up(value, name)
        if kind.__module__ == "numpy" and kind.__name__ in ("ndarray", "memmap", "matrix"):
            cells = self._each(value.flat, name) if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return str(value.dtype), value.shape, cells
        if not _is_users(kind.__module__) and "__wrapped__" in getattr(value, "__dict__", {}):  # cached or compiled
            return kind.__name__, self._hash(value.__wrapped__, name)
        reducer: Any = copyreg.dispatch_table.get(kind)
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return recipe
        maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if later := _LATER_ATTRIBUTES.get((usual_name(kind.__module__), kind.__qualname__)):
            state = {key: own for key, own in vars(value).items() if key not in later or own != later[key]}
        return self._each((maker, arguments, state, list(items or ())), name), self._pairs(dict(pairs or ()), name)

    def _class(self, kind: type) -> Any:
        if not _is_users(kind.__module__):
            return _released_name(kind.__module__), kind.__qualname__
        members = {
            name: member
            for name, member in vars(kind).items()
            if inspect.isfunction(member) or not name.startswith(("__", "_abc_"))  # Python adds to those as it goes
        }
        return kind.__qualname__, self._each(kind.__bases__, kind.__name__), self._named(members)

    def _named(self, values: dict[str, Any]) -> list[tuple[str, str]]:
        return [(name, self._hash(values[name], name)) for name in sorted(values)]

    def _function(self, function: types.FunctionType, name: str) -> Any:
        code = function.__code__
        captured = {}
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not yet assigned
                captured[variable] = cell.cell_contents
        home = function.__globals__.get("__name__")
        if not _is_users(home):  # but a library's decorator may hold a function of the user's
            held = {key: value for key, value in captured.items() if callable(value) or type(value) in _PLAIN}
            return _released_name(str(home)), code.co_qualname, self._named(held)

        instructions = [instruction for inner in _codes(code) for instruction in dis.get_instructions(inner)]
        loaded = {step.argval for step in instructions if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        words = sorted({word for inner in _codes(code) for word in inner.co_names})
        own = {word: function.__globals__[word] for word in loaded if word in function.__globals__}
        self._keep(home, own)
        self.unknown |= {_HIDDEN_INPUTS[word]: None for word in words if word in _HIDDEN_INPUTS}
        self.unknown |= {f"what it reaches by {word}()": None for word in _HIDING_BUILTINS if word in loaded - set(own)}

        values = own | captured
        values |= self._attributes(values, words)
        imported = sorted({step.argval for step in instructions if step.opname == "IMPORT_NAME"})
        settings = (function.__defaults__, function.__kwdefaults__, vars(function))
        sources = [_source_digest(module) for module in imported]
        return self._hash(code, name), self._named(values), self._each(settings, function.__name__), sources

    def _attributes(self, values: dict[str, Any], words: list[str]) -> dict[str, Any]:
        """What code with these words may take from the user's modules among `values`, as in `config.goal`."""
        found: dict[str, Any] = {}
        modules = [value for value in values.values() if isinstance(value, types.ModuleType)]
        for module in modules:  # it grows, by submodules
            if _is_users(module.__name__):
                used = {word: vars(module)[word] for word in words if word in vars(module)}
                self._keep(module.__name__, used)
                found |= {f"{module.__name__}.{word}": value for word, value in used.items()}
                modules += [v for v in used.values() if isinstance(v, types.ModuleType) and v not in modules]
        return found

    def _keep(self, module: str | None, values: dict[str, Any]) -> None:
        if module and module != "__main__":
            self.modules.add(module)
            for name, value in values.items():
                if not callable(value) and not isinstance(value, types.ModuleType):
                    self.module_values[module, name] = value


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """Some code, with its comprehensions and inner functions."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _released_name(module: str) -> str:
    return _RELEASED_MODULES.get(usual_name(module), usual_name(module))


def _as_released(items: Iterable[Any]) -> Iterable[Any]:
    for (module, name), added in _LATER_ADDITIONS.items():
        if items is getattr(sys.modules.get(name_in_use(module)), name, None):
            return [item for item in items if item not in added]
    return items


def _is_generator(value: Any) -> bool:
    return any(kind.__name__ in _GENERATORS and "random" in kind.__module__ for kind in type(value).__mro__)


def _is_users(module_name: str | None) -> bool:
    """Whether a module is a script, a notebook or a source file outside Python's own folders."""
    if module_name is None or module_name == "__main__" or module_name not in sys.modules:
        return True
    module = sys.modules[module_name]
    return _is_users_file(getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None))


@functools.cache
def _is_users_file(file: str | None) -> bool:
    if not file or not os.path.exists(file):
        return False
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    libraries = [Path(sysconfig.get_path("stdlib")).resolve(), Path(sys.base_prefix, "DLLs").resolve(), *_OWN_FOLDERS]
    return not installed and not any(map(path.is_relative_to, libraries))


def _source_digest(module_name: str) -> str:
    """A digest of a module of the user's that a function imports only when it is called."""
    top = module_name.partition(".")[0]
    if not top or top == "__main__":
        return ""
    with contextlib.suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(top)
        if spec and spec.origin and _is_users_file(spec.origin):
            origin = Path(spec.origin)
            root = origin.parents[1] if spec.submodule_search_locations else origin.parent
            return _files_digest(_with_imports(_module_files(root, module_name) or [origin], root))
    return ""


def imports_digest(file: Path) -> str:
    """A hash of a Python file's `imported_files`; "" if there are none."""
    imported = imported_files(file)
    return _files_digest(imported) if imported else ""


def imported_files(file: Path) -> list[Path]:
    """The files in and below its folder that a Python file imports, directly or not."""
    return _with_imports([file], file.parent)[1:]


def _files_digest(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        with contextlib.suppress(OSError):  # loading the target says so
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()[:_LENGTH]


def _with_imports(files: list[Path], root: Path) -> list[Path]:
    for file in files:  # it grows
        try:
            nodes = list(ast.walk(ast.parse(file.read_bytes())))
        except (OSError, SyntaxError, ValueError, RecursionError):
            continue
        for node in nodes:
            start, names = root, []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                start = file.parents[min(node.level, len(file.parents)) - 1] if node.level else root
                names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
            for name in names:
                files += [found for found in _module_files(start, name) if found not in files]
    return files


def _module_files(root: Path, dotted: str) -> list[Path]:
    """The files that importing a.b runs: a/__init__.py, a/b.py and the like."""
    parts = dotted.split(".")
    stems = [root.joinpath(*parts[: count + 1]) for count in range(len(parts))]
    return [file for stem in stems for file in (Path(f"{stem}.py"), stem / "__init__.py") if os.path.isfile(file)]
