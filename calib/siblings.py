"""How calib finds its packages `solver` and `designs`, even where a user's file of the same name hides one.

Where nothing hides them, this changes nothing. Otherwise the user's file keeps the name:

1. The hidden package is loaded from its place beside calib, as `calib._solver` or `calib._designs`.
2. calib's own modules are compiled with that name in their import statements.
"""

from __future__ import annotations

import functools
import importlib.util
import os
import re
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

_SIBLINGS = ("solver", "designs")
_PREFIX = "calib._"
_HOME = Path(__file__).parent.parent
_hidden: set[str] = set()  # a package stays in here, so that calib never uses two copies of it


def name_in_use(module: str) -> str:
    """The name under which calib imports one of its modules, such as `designs.space`."""
    return _PREFIX + module if module.partition(".")[0] in _hidden_packages() else module


def usual_name(module: str) -> str:
    """The name that a module has where nothing hides it."""
    bare = module.removeprefix(_PREFIX)
    return bare if bare.partition(".")[0] in _SIBLINGS else module


def _hidden_packages() -> set[str]:
    for name in set(_SIBLINGS) - _hidden:
        if name in sys.modules:
            file = getattr(sys.modules[name], "__file__", None)
        else:
            file = _first_on_path(name, tuple(sys.path), _working_folder())
        if not _is_ours(name, file):
            _hidden.add(name)
    return _hidden


def _working_folder() -> str:
    try:
        return os.getcwd()
    except OSError:  # it has been deleted
        return ""


@functools.lru_cache(maxsize=16)
def _first_on_path(name: str, *state: object) -> str | None:
    """The file that `import name` would load. `state` is all that the answer depends on."""
    spec = importlib.util.find_spec(name)
    return spec.origin if spec else None


@functools.lru_cache(maxsize=16)
def _is_ours(name: str, file: str | None) -> bool:
    return file is not None and Path(file).resolve() == (_HOME / name / "__init__.py").resolve()


class _RenamingLoader(SourceFileLoader):
    """Loads a module with the private names of some packages in its import statements."""

    def __init__(self, name: str, path: str, packages: set[str]) -> None:
        super().__init__(name, path)
        self._packages = "|".join(packages)

    def get_code(self, fullname: str) -> CodeType | None:
        """The module's code. What is renamed is never cached, since the cache also serves where nothing is hidden."""
        source = self.get_source(fullname) or ""
        renamed = re.sub(rf"(?m)^( *from )({self._packages})\b", rf"\1{_PREFIX}\2", source)
        renamed = re.sub(rf"(?m)^( *import )({self._packages})$", rf"\1{_PREFIX}\2 as \2", renamed)
        if renamed == source:
            return super().get_code(fullname)
        return compile(renamed, self.path, "exec", dont_inherit=True)


class _Finder:
    """Finds the modules within calib while a package is hidden, and the private copies at any time."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """The module's specification, or None to leave it to Python."""
        if not name.startswith("calib."):
            return None
        usual = usual_name(name)
        packages = _hidden_packages() | ({usual.partition(".")[0]} & set(_SIBLINGS))
        if not packages:
            return None
        if usual in _SIBLINGS:
            spec = importlib.util.spec_from_file_location(name, _HOME / usual / "__init__.py")
        else:
            spec = PathFinder.find_spec(name, path)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _RenamingLoader(name, spec.origin, packages)
        return spec


sys.meta_path.insert(0, _Finder())
