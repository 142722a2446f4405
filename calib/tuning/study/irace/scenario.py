"""From a scenario file, and the files that it names, to a study."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

from calib.errors import InputError
from calib.io.text import read_text
from calib.tuning.runs.target import Point
from calib.tuning.study.irace.configurations import read_configurations
from calib.tuning.study.irace.factors import Translation
from calib.tuning.study.irace.instances import read_instances
from calib.tuning.study.irace.options import Options
from calib.tuning.study.irace.parameters import read_parameters, read_rules
from calib.tuning.study.irace.runner import DEFAULT_LINE, PLACEHOLDER, Convention, TargetRunner
from calib.tuning.study.irace.shell import check_plain
from calib.tuning.study.method import USUAL_BUDGET
from calib.tuning.study.study import Study
from calib.tuning.targets.program import find_program, first_bytes
from designs import DesignError
from designs.factors import MAX_DIGITS

_DEFAULT_DIGITS = 4
_DEFAULT_LEAST_TIME = 0.01
_T_TESTS = ("t-test", "t-test-holm", "t-test-bonferroni", "t.none", "t.holm", "t.bonferroni")
_RANK_TESTS = ("f-test", "friedman")
_ONLY_BEFORE_4 = ("digits", "forbiddenFile", "targetRunnerLauncherArgs")

_CALLS_BEYOND_FACTORS = 40  # for minExperiments: the least race and confirmation, and a first round


def load_scenario(path: str | Path, *, budget: int | None = None, time_budget: float | None = None) -> Study:
    """Read a scenario of irace 3.5 or 4.

    Args:
        path: The scenario file. The paths in it, and their defaults, start from its folder.
        budget: A number of calls, in place of maxExperiments.
        time_budget: The runner's time in all, in place of maxTime.

    Returns:
        The study. Its `notes` name the options that are not used, and what was decided for the user.

    Raises:
        InputError: For a fault in one of the files, or an option that would change what is measured.
    """
    options = Options(Path(path))
    translation = _translation(options)
    limits = _budget(options, budget, time_budget, len(translation.space.factors)) | _capping(options)
    runner = _runner(options, translation, capping=limits["capping"])
    instances, test_instances, instance_notes = read_instances(options, runner.folder)
    points: list[Point] = []
    point_notes: list[str] = []
    if table := options.file("configurationsFile"):
        points, point_notes = read_configurations(table, translation)
    given = {"seed": options.whole("seed"), "retries": options.whole("targetRunnerRetries")}
    settings: dict[str, Any] = limits | {name: value for name, value in given.items() if value is not None}
    settings |= {"deterministic": options.switch("deterministic"), "jobs": _jobs(options)}
    settings["response"] = _response(options, capping=limits["capping"])
    # Without max_bound, a study takes its timeout for a bound on the cost. The runner keeps to the timeout anyway.
    settings["timeout"] = None if limits["capping"] and "max_bound" not in limits else runner.timeout
    notes = [*options.notes, *translation.notes, *instance_notes, *point_notes]
    try:
        return Study(
            translation.space.factors,
            runner,
            fixed=translation.space.fixed,
            forbidden=translation.space.forbidden,
            instances=instances,
            test_instances=test_instances,
            holdout=0,
            baseline=points[0] if points else {},
            initial=points[1:],
            folder=options.folder,
            notes=[note.replace(f"{options.folder}{os.sep}", "") for note in notes],
            **settings,
        )
    except (InputError, DesignError) as error:
        raise InputError(f"{path}: {error}") from None


def _translation(options: Options) -> Translation:
    if not (path := options.file("parameterFile", "parameters.txt")):
        raise options.error("parameterFile", "is empty")
    file = read_parameters(path)
    rules = file.forbidden
    if forbidden_file := options.file("forbiddenFile"):
        rules = rules + read_rules(read_text(forbidden_file), forbidden_file)
    digits = options.whole("digits", least=1, most=MAX_DIGITS)
    if digits and file.digits and digits != file.digits:
        raise options.error("digits", f"is {digits}, but [global] in {path.name} says {file.digits}; keep one of them")
    return Translation(file.parameters, rules, digits or file.digits or _DEFAULT_DIGITS)


def _budget(options: Options, calls: int | None, time: float | None, factors: int) -> dict[str, Any]:
    if calls is None:
        calls = _calls(options, factors)
    if time is None:
        time = options.number("maxTime")
    if not calls and not time:
        raise InputError(f"{options.path}: there is no budget; set maxExperiments or maxTime, or give --budget")
    return {"budget": calls or None, "time_budget": time or None}


def _calls(options: Options, factors: int) -> int | None:
    """The budget. As in irace, minExperiments asks for the least budget that works, and overrules maxExperiments."""
    most, floor = options.whole("maxExperiments"), options.whole("minExperiments")
    if floor is None:
        return most
    if options.number("maxTime"):
        options.notes.append("minExperiments is not used, since maxTime is the budget.")
        return most
    calls = max(floor, USUAL_BUDGET, factors + _CALLS_BEYOND_FACTORS)
    if calls > floor:
        options.notes.append(
            f"minExperiments is raised to {calls} calls, the least for a full search. Use --budget to set another."
        )
    if most:
        options.notes.append("maxExperiments is not used when minExperiments is given, as in irace.")
    return calls


def _jobs(options: Options) -> int:
    """The number of workers. With MPI, parallel counts processes on many machines, and so says nothing of this one."""
    count = options.whole("parallel") or 1
    if not options.switch("mpi"):
        return count
    options.notes.append(
        f"calib does not use MPI, so with mpi = 1 it does not start parallel = {count} workers on this machine. "
        "It makes one call at a time, unless --jobs gives more workers or --scheduler gives a Dask cluster."
    )
    return 1


def _capping(options: Options) -> dict[str, Any]:
    capping, most = options.switch("capping"), options.number("boundMax")
    if capping is None and most and options.number("maxTime") and options.switch("elitist") is not False:
        capping = not any(name in options for name in _ONLY_BEFORE_4)
        choice = "on, as in irace 4; capping = 0" if capping else "off, as in irace 3.5; capping = 1"
        options.notes.append(f"With maxTime and boundMax, capping is {choice} changes that.")
    if not capping:
        if unused := [name for name in ("boundPar", "boundDigits") if name in options]:
            options.notes.append(f"These options are not used without capping, as in irace: {', '.join(unused)}.")
        return {"capping": False}
    if not most:
        raise options.error("capping", "needs boundMax, the longest that a run may take")
    options.notes.append(
        "Capping lowers the time bound that the runner gets, based on the times of the best runs. Set capping = 0 to "
        "turn it off."
    )
    penalty = options.number("boundPar", least=1) or 1
    if penalty == 1:  # the runner may print a penalty of its own, which max_bound would cut down to boundMax
        options.notes.append(
            "A run that reaches boundMax counts with the cost that it prints. Set boundPar to penalise such runs."
        )
        return {"capping": True}
    return {"capping": True, "max_bound": most, "bound_penalty": penalty}


def _response(options: Options, capping: bool) -> str | None:
    """The response that matches irace's test.

    irace's t-test compares mean costs. Its F-test ranks within instances, so that none of them drowns the others.
    """
    given = options.text("testType")
    test = given.lower() or ("t-test" if capping else "f-test")
    if test in _T_TESTS:
        if not given:
            options.notes.append(
                'With capping, calib minimises the plain mean cost. Set testType = "F-test" to change that.'
            )
        return "cost"
    if test not in _RANK_TESTS:
        raise options.error("testType", f"must be F-test, t-test, t-test-holm or t-test-bonferroni, got {given}")
    if given:
        options.notes.append(f"With testType = {given}, calib still compares costs, not their ranks.")
    return None


def _runner(options: Options, translation: Translation, capping: bool) -> TargetRunner:
    folder = options.location("execDir") or options.folder
    if not os.path.isdir(folder):
        raise options.error("execDir", f"is {folder}, but there is no such folder; create it")
    launcher = _program(options, "targetRunnerLauncher")
    path = _program(options, "targetRunner", "./target-runner", executable=not launcher)
    if not path:
        raise options.error("targetRunner", "is empty")
    line = _line(options, launched=bool(launcher), capping=capping)
    if not launcher and (launcher := _interpreter(path)):
        line = f"{{targetRunner}} {line}"
    least_time = options.number("minMeasurableTime")
    convention = Convention(
        line=line,
        switches={translation.names[name]: parameter.switch for name, parameter in translation.parameters.items()},
        fixed=translation.space.fixed,
        max_bound=options.number("boundMax") or None,
        bound_digits=options.whole("boundDigits", most=MAX_DIGITS) or 0,
        needs_time=bool(options.number("maxTime")),
        least_time=_DEFAULT_LEAST_TIME if least_time is None else least_time,
    )
    runner = TargetRunner(path, launcher, convention, folder, timeout=options.number("targetRunnerTimeout") or None)
    runner.scenario = options.folder / options.path.name
    try:
        runner.command_line(translation.centre)
    except ValueError:
        raise InputError(f"{options.path}: a quotation mark in the runner's arguments is never closed") from None
    return runner


def _interpreter(runner: Path) -> Path | None:
    """The interpreter for a script that the system cannot start by itself.

    Under irace, a shell runs one that has no #! line.
    """
    if sys.platform == "win32":
        return Path(sys.executable) if runner.suffix.lower() == ".py" else None
    start = first_bytes(runner)
    return Path("/bin/sh") if start and not start.startswith(b"#!") and b"\0" not in start else None


def _program(options: Options, name: str, default: str = "", *, executable: bool = True) -> Path | None:
    """A file from the scenario's folder, or else a program on PATH."""
    if not (path := options.location(name, default)):
        return None
    if not os.path.isfile(path):
        if found := find_program(options.text(name, default), options.folder):
            return found
        raise options.error(name, f"is {path}, but there is no such file")
    if executable and not os.access(path, os.X_OK):
        raise options.error(name, f"is {path}, which cannot be run; make it executable")
    return path


def _line(options: Options, launched: bool, capping: bool) -> str:
    """The arguments of the runner, or of its launcher, with their placeholders."""
    name, line = "targetCmdline", options.text("targetCmdline") or DEFAULT_LINE
    if around := options.text("targetRunnerLauncherArgs"):
        if launched:
            name, line = "targetRunnerLauncherArgs", around.replace("{targetRunnerArgs}", line)
        else:
            options.notes.append("targetRunnerLauncherArgs is not used, since there is no targetRunnerLauncher.")
    if launched and "{targetRunner}" not in line:
        line = f"{{targetRunner}} {line}"
    needed = ["seed", "instance", "targetRunnerArgs", *(["bound"] if capping else [])]
    if missing := [word for word in needed if word not in PLACEHOLDER.findall(line)]:
        raise options.error(name, f"must contain {{{missing[0]}}}")
    check_plain(line, f"{options.path}: {name}")
    return line
