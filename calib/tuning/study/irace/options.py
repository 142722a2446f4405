"""The options of a scenario file: which there are, and their values."""

from __future__ import annotations

import math
import os
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from calib.errors import InputError, nearest
from calib.io.text import read_text
from calib.tuning.study.irace.r_syntax import NeedsR, Statement, evaluate, statements
from designs.expressions.values import as_text, number_in

HONOURED = (
    *("parameterFile", "forbiddenFile", "configurationsFile", "digits"),
    *("trainInstancesDir", "trainInstancesFile", "instances", "testInstancesDir", "testInstancesFile", "testInstances"),
    *("targetRunner", "targetRunnerLauncher", "targetRunnerLauncherArgs", "targetCmdline", "execDir"),
    *("targetRunnerRetries", "targetRunnerTimeout", "deterministic", "seed", "parallel", "mpi"),
    *("maxExperiments", "minExperiments", "maxTime", "minMeasurableTime"),
    *("capping", "boundMax", "boundPar", "boundDigits", "testType"),
)
# These only steer irace's own search or output.
STEERING = (
    *("firstTest", "eachTest", "blockSize", "confidence", "sampleInstances", "mu", "minNbSurvival"),
    *("nbIterations", "nbExperimentsPerIteration", "nbConfigurations", "softRestart", "softRestartThreshold"),
    *("elitist", "elitistNewInstances", "elitistLimit", "postselection", "budgetEstimation", "cappingAfterFirstTest"),
    *("cappingType", "boundType", "boundAsTimeout", "testNbElites", "testIterationElites", "loadBalancing"),
    *("logFile", "recoveryFile", "scenarioFile", "debugLevel", "quiet", "iterationCallback", "targetRunnerData"),
)
# These change what is run or measured. Each has what to do instead.
REFUSED = {
    "targetEvaluator": "have the target runner print the cost",
    "batchmode": "have the target runner wait for its job and print the cost, or use --scheduler",
    "targetRunnerParallel": "use parallel or --scheduler",
    "repairConfiguration": "repair the values in the target runner, or forbid the combinations",
    "aclib": "wrap the program in a target runner that prints the cost and the time",
    "parameters": "put them in parameterFile",
    "initConfigurations": "put them in configurationsFile",
    "forbiddenExps": "put them in forbiddenFile",
}
_ALL = (*HONOURED, *STEERING, *REFUSED)
_ALSO_IN_STUDIES = ("seed", "instances", "capping", "deterministic", "digits", "parameters", "mu", "confidence")
_INCLUDING = ("source", "include.scenario")
_HARMLESS = ("library", "require", "cat", "print", "message")
_MOST_FILES = 50


class _Setting(NamedTuple):
    value: list[Any] | NeedsR
    where: str


def is_scenario(path: str | Path) -> bool:
    """Whether a file is an irace scenario, rather than a study file.

    Args:
        path: The file. One that cannot be read is no scenario.

    Returns:
        True if it is not named *.toml, and sets an option that only irace has or includes another scenario.
        So is a file of nothing but comments beside a parameters.txt, as irace's template is.
    """
    path = Path(path)
    if path.suffix.lower() == ".toml" or not path.is_file():
        return False
    try:
        with warnings.catch_warnings(action="ignore"):  # whoever reads the file next repeats them
            text = read_text(path)
    except InputError:
        return False
    if re.search(r"(?m)^\s*\[+(target|factors|design|fixed|families)\b", text):
        return False
    if not re.search(r"(?m)^[^\S\n]*[^#\s]", text):
        return (path.parent / "parameters.txt").is_file()
    own = "|".join(name for name in _ALL if name not in _ALSO_IN_STUDIES)
    return bool(re.search(rf"(?m)^[^\S\n]*(({own})\s*(=|<-)|(source|include\.scenario)\s*\()", text))


class Options:
    """A scenario file's options. One that is NULL or NA counts as not given.

    Attributes:
        path: The file.
        folder: Its folder, from which all paths start.
        notes: What it holds that calib does not use.
    """

    def __init__(self, path: Path) -> None:
        """Read the file and those that it includes, and refuse what calib cannot honour."""
        self.path = path
        self.folder = Path(os.path.abspath(path)).parent
        self.notes: list[str] = []
        self._settings: dict[str, _Setting] = {}
        self._code: list[str] = []  # messages about statements that only R could run
        self._files_read = 0
        self._read(path)
        self._check()

    def __contains__(self, name: str) -> bool:
        """Whether an option is given."""
        return name in self._settings and self._settings[name].value != []

    def error(self, name: str, problem: str) -> InputError:
        """An error that names the line of an option, or the file if the option has its default."""
        where = self._settings[name].where if name in self._settings else self.path
        return InputError(f"{where}: {name} {problem}")

    def vector(self, name: str) -> list[Any]:
        """The values of an option; none if it is not given or is ""."""
        value = self._settings[name].value if name in self._settings else []
        if isinstance(value, NeedsR):
            advice = "give a program that prints the cost" if name == "targetRunner" else "write out its value"
            raise self.error(name, f"cannot be read: {value}. calib does not run R code, so {advice}")
        return [] if value == [""] else value

    def text(self, name: str, default: str = "") -> str:
        """The value of an option as text."""
        if name not in self:
            return default
        values = self.vector(name)
        if len(values) > 1:
            raise self.error(name, f"must be one value, got {len(values)}")
        return as_text(values[0]) if values else ""

    def number(self, name: str, least: float = 0, most: float = 1e15) -> float | None:
        """The value of an option as a number within limits, or None."""
        if not (text := self.text(name)):
            return None
        number = number_in(self.vector(name)[0])
        if not least <= number <= most:
            raise self.error(name, f"must be a number from {least:,.0f} to {most:,.0f}, got {text}")
        return number

    def whole(self, name: str, least: int = 0, most: float = 1e15) -> int | None:
        """The value of an option as a whole number within limits, or None. TRUE is 1."""
        number = self.number(name, least, most)
        if number is not None and number != math.floor(number):
            raise self.error(name, f"must be a whole number, got {number:g}")
        return None if number is None else int(number)

    def switch(self, name: str) -> bool | None:
        """The value of an option that is 0 or 1, or None."""
        number = self.whole(name, most=1)
        return None if number is None else bool(number)

    def location(self, name: str, default: str = "") -> Path | None:
        """The value of an option as an absolute path, or None if it is empty."""
        text = self.text(name, default).replace("\\", "/")
        return Path(os.path.abspath(self.folder / os.path.expanduser(text))) if text else None

    def file(self, name: str, default: str = "") -> Path | None:
        """The same, for a file that must exist."""
        path = self.location(name, default)
        if path and not os.path.isfile(path):
            raise self.error(name, f"is {path}, but there is no such file")
        return path

    def _read(self, path: Path) -> None:
        self._files_read += 1
        if self._files_read > _MOST_FILES:
            raise InputError(f"{path}: scenario files include each other more than {_MOST_FILES} times")
        for statement in statements(read_text(path), path):
            self._take(statement, path)

    def _take(self, statement: Statement, path: Path) -> None:
        where, folder = f"{path}, line {statement.line}", Path(os.path.abspath(path)).parent
        first, second, *_ = [token.text for token in statement.tokens[:2]] + [""]
        if second in ("=", "<-"):
            name = first.strip("`\"'")
            if name in self._settings and not name.startswith("."):
                self.notes.append(f"{name} is set again in {where}; that last value counts.")
            self._settings[name] = _Setting(self._value(statement.tokens[2:], folder), where)
        elif second == "(" and first in _HARMLESS:
            self.notes.append(f"{where}: {first}() was not run.")
        elif second == "(" and first in _INCLUDING:
            included = self._value(statement.tokens[2:3], folder)
            if isinstance(included, NeedsR) or statement.tokens[3].text not in (",", ")"):
                included = self._value(statement.tokens[1:], folder)
            if isinstance(included, NeedsR) or len(included) != 1:
                raise InputError(f"{where}: {first}() needs the name of a file, in quotation marks")
            self._read(folder / os.path.expanduser(as_text(included[0])))
        else:
            self._code.append(
                f"{where}: {statement.text[:60]!r} is not of the form option = value. calib does not run R code"
            )

    def _value(self, tokens: list[Any], folder: Path) -> list[Any] | NeedsR:
        try:
            return evaluate(tokens, {name: setting.value for name, setting in self._settings.items()}, folder)
        except NeedsR as reason:
            return reason

    def _check(self) -> None:
        for name, instead in REFUSED.items():
            if name in self and self._settings[name].value not in ([""], [0], ["0"]):
                raise self.error(name, f"is not supported, and changes what is run or measured; {instead}")
        self.vector("targetRunner")
        if self._code:
            raise InputError(self._code[0])
        for name in self._settings:
            if name not in _ALL and not name.startswith("."):
                raise self.error(name, f"is not an option of irace; {nearest(name, _ALL)}")
        if unused := [name for name in self._settings if name in STEERING and name in self]:
            self.notes.append(
                f"These options are not used, since they only steer irace's own search or output: {', '.join(unused)}."
            )
        if "recoveryFile" in unused and self._settings["recoveryFile"].value != [""]:
            self.notes.append(
                "The runs in recoveryFile are not read. calib resumes from its own folder, which you give with --out."
            )
