"""How a Python target gets into a worker, and from there into the processes that it starts itself."""

from __future__ import annotations

import functools
import gc
import importlib.util
import pickle
import sys
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

_PRIVATE_NAME = "calib_user_target"


class Source(NamedTuple):
    """A pickled function, or a file and a name in it.

    Attributes:
        path: The caller's `sys.path`.
        pickled: The function, by cloudpickle.
        module_values: By module and name, the digest and the pickle of data that it uses from importable modules.
        file: The file's absolute path.
        name: The function's name in the file.
        module: The name under which the file is loaded; by default its own, if that is free.
    """

    path: list[str]
    pickled: bytes = b""
    module_values: Mapping[tuple[str, str], tuple[str, bytes]] = {}
    file: str = ""
    name: str = ""
    module: str = ""


def load(source: Source) -> Callable[..., Any]:
    """The function, ready to be called, and to hand the functions of its own script to a `multiprocessing.Pool`."""
    sys.path[:] = dict.fromkeys([*source.path, *sys.path])  # the caller's order says which `solver` is meant
    if source.file and not source.module:
        stem = Path(source.file).stem
        source = source._replace(module=_PRIVATE_NAME if stem in sys.modules or "." in stem else stem)
    function = _from_file(source) if source.file else _from_pickle(source)
    sys.argv = _Arguments(sys.argv, source)
    return function


def cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    """A function behind a new, empty cache."""
    return functools.lru_cache(**parameters)(function)


class _Arguments(list[str]):
    """A `sys.argv` that loads the target where it is unpickled.

    Unless it forks, multiprocessing starts an empty Python, which looks for the script's functions by running the
    script's file. A worker has no such file, and the pool would wait for ever. But each child is sent `sys.argv` first.
    """

    def __init__(self, arguments: list[str], source: Source) -> None:
        super().__init__(arguments)
        self._source = source

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _load_again, (list(self), self._source)


def _load_again(arguments: list[str], source: Source) -> list[str]:
    if not isinstance(sys.argv, _Arguments):  # otherwise it is merely being copied
        load(source)
    return _Arguments(arguments, source)


def _from_file(source: Source) -> Callable[..., Any]:
    sys.path.insert(0, str(Path(source.file).parent))
    spec = importlib.util.spec_from_file_location(source.module, source.file)
    if spec is None or spec.loader is None:
        raise ImportError(f"{source.file} is not a Python file")
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    if not callable(function := getattr(module, source.name)):
        raise TypeError(f"{source.name} is not a function")
    return function


def _from_pickle(source: Source) -> Callable[..., Any]:
    function = pickle.loads(source.pickled)
    if source.module_values:
        _restore(source.module_values)
    if b"__main__" in source.pickled:
        _publish_script()
    return function


def _restore(values: Mapping[tuple[str, str], tuple[str, bytes]]) -> None:
    """A module is imported afresh here, so what the caller had changed in it is put back."""
    from calib.tuning.targets.fingerprint import Fingerprint

    for (module_name, name), (digest, pickled) in values.items():
        module = sys.modules.get(module_name)
        if module is not None and Fingerprint(getattr(module, name, None)).digest != digest:
            setattr(module, name, pickle.loads(pickled))


def _publish_script() -> None:
    """Puts the functions and classes that came from the caller's script into `__main__`, where pickle seeks them."""
    main = vars(sys.modules["__main__"])
    namespaces = []
    for candidate in gc.get_objects():
        is_function = type(candidate) is types.FunctionType
        if (is_function or issubclass(type(candidate), type)) and getattr(candidate, "__module__", "") == "__main__":
            main[candidate.__qualname__] = candidate
            if is_function and candidate.__globals__.get("__name__") == "__main__":
                namespaces.append(candidate.__globals__)
    for namespace in namespaces:  # a decorated function shares its name with what it wraps; the script knows which
        main.update({name: value for name, value in namespace.items() if callable(value)})
