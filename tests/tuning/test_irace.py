"""irace scenarios: what is read, what the runner gets, and what is refused. The real irace is the reference."""

import functools
import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import DATA, ROOT
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import calib
from calib.errors import InputError
from calib.tuning.study.irace import is_scenario, load_scenario
from designs.space import Space

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the runners are shell scripts")

RECORDER = '#!/bin/sh\n(printf "%s|" "$(basename "$PWD")" "$@"; echo) >> calls.log\necho "$(($1 % 7 + 1)) 1"\n'
PARAMETERS = """\
# name   switch          type   values
method   "--"            c      (tabu, "anneal" , "hill climb")
tiny     "--tiny "       r,log  (0.00001, 0.0001)
cooling  "-P cooling "   r      (0, 1)              | method == "anneal"  # a comment
flag     " "             c      ("", "--fast")
big      "--big="        i,log  (100000, 3000000)
mode     "-m "           c      (only)
extra    "--extra "      c      (7)                 | flag == "--fast" & method %in% c("tabu", "anneal")
size     "--size "       o      (2, 9, 10)
depth    "--depth "      i      (1, 9)              | size > 3
width    "-w "           i      ("depth / 2", "min(depth * 2, 12)") | size == 9
seed     "--own-seed "   c      (0.50, 1e-3)
Size     "--quoted "     c      ("'a b'", "c")      | seed == "0.50"
"""
LISTING = "a.txt --time 1  # a comment\n\nsub/b.txt --name 'x y'\na.txt --time 2\n"


def scenario(folder, text="", parameters='x "--x " r (0, 1)', runner=RECORDER, budget="maxExperiments = 100", **files):
    files = {f"{name}.txt": content for name, content in files.items()}
    files |= {"scenario.txt": f"{budget}\n{text}\n", "parameters.txt": f"{parameters}\n", "target-runner": runner}
    for name, content in (files | {"Instances/a.txt": "1", "Instances/sub/b.txt": "2", "Instances/.c": ""}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    (folder / "target-runner").chmod(0o755)
    return folder / "scenario.txt"


def calls(folder):
    lines = (folder / "calls.log").read_text("utf-8").splitlines()
    (folder / "calls.log").unlink()
    return [line.split("|")[:-1] for line in lines]


def space_of(study):
    return Space(study.factors, study.forbidden, study.fixed)


def assert_same_calls(path, least, capped=False):
    """Repeat the calls that irace has just made, of more than `least` configurations, which it left in tried.txt."""
    theirs = calls(path.parent / "arena")

    path.write_text(path.read_text("utf-8") + 'configurationsFile = "tried.txt"')
    study = load_scenario(path)
    points = [study.baseline, *study.initial]
    assert not [note for note in study.notes if "tried.txt" in note and "baseline" not in note]  # the same conditions
    assert len(points) > least
    instances = {instance.data.id: instance for instance in [*study.instances, *study.test_instances]}
    assert {call[2] for call in theirs} == set(instances) == {"1", "2", "3", "1t"}
    for _, number, instance, seed, bound, *_ in theirs:
        call = (points[int(number) - 1], int(number), instances[instance], int(seed))
        assert study.target.run(*call, bound=float(bound) if capped else None).status == "ok"
    assert calls(path.parent / "arena") == theirs


@functools.cache
def irace_home():
    if not shutil.which("Rscript"):
        return None
    found = subprocess.run(["Rscript", "-e", 'cat(system.file(package = "irace"))'], capture_output=True, text=True)
    home = Path(found.stdout)
    return home if found.stdout and "Version: 3.5" in (home / "DESCRIPTION").read_text("utf-8") else None


@pytest.fixture
def irace():
    return irace_home() or pytest.skip("irace 3.5 is not installed")


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [
        "",
        "boundMax = 20; targetRunnerLauncher = 'env'\n"
        "targetRunnerLauncherArgs = 'A=1 {targetRunner} {targetRunnerArgs} -z'",
    ],
    ids=["plain", "launched"],
)
def test_the_runner_gets_what_irace_gives_it(tmp_path, irace, more):
    (tmp_path / "arena").mkdir()
    text = f"""{more}
        trainInstancesFile = "listing.txt"; testInstancesDir <- "Instances/sub"; execDir = "arena"
        forbiddenFile = "rules.txt"; digits = 6; seed = 4; nbIterations = 1; firstTest = 2; mu = 2; minNbSurvival = 1
    """
    rules = 'method == "tabu" &\n  size == 10\ncooling > 0.9\n'
    path = scenario(tmp_path, text, PARAMETERS, budget="maxExperiments = 120", listing=LISTING, rules=rules)
    script = """
        library(irace); invisible(irace.cmdline(c("--scenario", "scenario.txt"))); load("arena/irace.Rdata")
        tried <- removeConfigurationsMetaData(iraceResults$allConfigurations)
        write.table(tried, "tried.txt", row.names = FALSE)
    """
    done = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_same_calls(path, least=30)


@pytest.mark.slow
def test_the_scenarios_that_irace_ships(tmp_path, irace):
    shutil.copytree(irace / "examples", tmp_path, dirs_exist_ok=True)
    for name in ("acotsp/Instances", "moaco/Instances", "Spear/SWV-scrambled-first302", "Spear/SWV-scrambled-last302"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "instance").write_text(name)
    for name in ("acotsp/acotsp-arena", "moaco/execdir"):
        (tmp_path / name).mkdir()
    for name, cause in (("matlab", "targetRunner cannot be read: it is an R function"), ("moaco", "targetEvaluator")):
        with pytest.raises(InputError, match=cause):
            load_scenario(tmp_path / name / "scenario.txt")
    changes = {"moaco": "targetEvaluator = ''", "acotsp": "configurationsFile = 'default.txt'"}
    cases = [("Spear", "parameterFile = 'parameters-mixed.txt'"), ("Spear", ""), *changes.items()]
    for name, change in [*cases, ("target-runner-python/trivial", "")]:
        (path := tmp_path / name / "changed.txt").write_text(f"source('scenario.txt')\n{change}")
        assert is_scenario(path)
        study = load_scenario(path)
        assert space_of(study).conditional
        assert len(space_of(study).sample(20, np.random.default_rng(0))) == 20


def test_parameters_become_a_space(tmp_path):
    text = PARAMETERS + "[forbidden]\nmethod == 'tabu' & size == 10 # never\n[global]\ndigits = 6"
    study = load_scenario(scenario(tmp_path, parameters=text))
    assert study.fixed == {"mode": "only"}
    space = space_of(study)
    points = space.decode(space.sample(300, np.random.default_rng(0)))
    for point in points:
        assert ("depth" in point) == ("width" in point) == (point["size"] == "9")  # as text, "10" is below "3"
        assert ("Size_" in point) == (point["seed_"] == "0.50")
        assert ("extra" in point) == (point["flag"] == "--fast" and point["method"] != "hill climb")
        assert (point["method"], point["size"]) != ("tabu", "10")
        assert point["tiny"] == round(point["tiny"], 6)
        if "width" in point:
            assert point["depth"] // 2 <= point["width"] <= min(2 * point["depth"], 12)
    assert {point.get("width") for point in points} == {None, *range(13)}
    assert len(study.notes) == 3 and "called seed_" in study.notes[0]


def test_the_parameter_file_of_the_docs(tmp_path):
    text = re.findall(r"```text\n(.*?)```", (ROOT / "docs" / "how-to" / "irace.md").read_text("utf-8"), re.S)[0]
    study = load_scenario(scenario(tmp_path, parameters=text))
    assert (len(study.factors), study.fixed, len(study.forbidden), study.notes) == (5, {"threads": "1"}, 1, ())


def test_options_of_irace_4(tmp_path):
    text = """
        .minutes <- 2
        maxTime = .minutes * 60 + 2^3; boundMax = 5; boundPar = 10L; boundDigits = 2; parallel = 3; seed = 9
        deterministic = TRUE; targetRunnerRetries = 2; targetRunnerTimeout = 60
        instances = paste0("f", 1:3, c(" -a", ""))
        targetCmdline = "--cutoff={bound} -i '{instance}' {seed} {targetRunnerArgs}"
        firstTest = 4; iterationCallback = function(x) { system("touch ran") }
    """
    study = load_scenario(scenario(tmp_path, text, runner=RECORDER.replace("$1", "1"), budget=""))
    assert (study.budget, study.time_budget, study.jobs, study.seed, study.retries) == (None, 128, 3, 9, 2)
    assert (study.capping, study.max_bound, study.bound_penalty, study.timeout) == (True, 5, 10, 60)
    assert study.deterministic and study.holdout == 0
    assert [instance.name for instance in study.instances] == ["f1 -a", "f2", "f3 -a"]
    assert "firstTest, iterationCallback" in study.notes[0] and "capping is on" in study.notes[1]
    target = pickle.loads(pickle.dumps(study.target))
    for bound in (0.07, 0.071, 4.999, 7, None):
        target.run({"x": 0.5}, 1, study.instances[0], 3, bound=bound)
    made = calls(tmp_path)
    assert [call[1] for call in made] == [f"--cutoff={bound}" for bound in ("0.07", "0.08", "5", "5", "5")]
    assert made[0][2:] == ["-i", "f1 -a", "3", "--x", "0.5"]
    assert target.command_line({"x": 1.0}).endswith("target-runner --cutoff=5 -i {instance} {seed} --x 1")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "response"),
    [
        ("", None),
        ("testType = 't-test-holm'", "cost"),
        ("capping = 1; boundMax = 5", "cost"),
        ("capping = 1; boundMax = 5; testType = 'F-test'", None),
    ],
)
def test_a_t_test_asks_for_the_plain_mean(tmp_path, text, response):
    assert load_scenario(scenario(tmp_path, text)).response == response


def test_a_runner_without_a_first_line_is_a_shell_script(tmp_path):
    study = load_scenario(scenario(tmp_path, runner='echo "$6"\n'))
    assert study.target.run({"x": 0.25}, 1, study.instances[0], 1)[:2] == ("ok", 0.25)


@pytest.mark.parametrize(("line", "advice"), [("#!/bin/sh\r", "Windows line ends"), ("#!/absent/sh", "#!/absent/sh")])
def test_a_runner_that_cannot_start_is_explained(tmp_path, line, advice):
    study = load_scenario(scenario(tmp_path, runner=f"{line}\necho 1\n"))
    assert advice in study.target.run({"x": 0.25}, 1, study.instances[0], 1).detail


def formula_runner(answer):
    """Its time is least at m = b, x = 0.3, and is 9 at m = a, x = 0.8. `answer` sees that as t, and the bound as b."""
    program = f"""{{
        for (i = 1; i < NF; i++) given[$i] = $(i + 1)
        x = given["--x"]; b = $5; t = 1 + 20 * (x - 0.3)^2 + 3 * (given["--m"] == "a"); {answer}
    }}"""
    return f"""#!/bin/sh\n(printf "%s|" "$@"; echo) >> calls.log\necho "$*" | awk '{program}'\n"""


def tuned(folder, text, answer, budget="maxExperiments = 70"):
    parameters = 'm "--m " c (a, b)\nx "--x " r (0, 1)\ny "--y " i (1, 3) | m == "b"\n[forbidden]\ny == 2'
    text += "\nconfigurationsFile = 'table.txt'"
    path = scenario(folder, text, parameters, formula_runner(answer), budget, table="m x y\na 0.8 NA\n")
    return calib.calibrate(calib.load_study(path), jobs=1)


@pytest.mark.slow
def test_a_scenario_is_tuned_within_its_rules(tmp_path):
    (tmp_path / "arena").mkdir()
    text = "execDir = 'arena'; testInstances = c('new1', 'new2')"
    result = tuned(tmp_path, text, 'print (x < 0.15 ? "Inf" : t)')
    assert result.recommended["m"] == "b" and result.recommended["x"] == pytest.approx(0.3, abs=0.1)
    made = calls(tmp_path / "arena")
    assert len(made) == result.target_calls <= 70
    assert all(("--y" in call) == ("b" in call) and call[-2:] != ["--y", "2"] for call in made)
    assert result.failures == {"rejected": sum(float(call[7]) < 0.15 for call in made)}
    is_test = [call[1].endswith("t") for call in made]
    assert any(is_test) and is_test == sorted(is_test)


@pytest.mark.slow
@pytest.mark.parametrize(("text", "printed", "counted"), [("boundPar = 10", "b", 80), ("", "b", 8), ("", "5 * b", 40)])
def test_a_run_that_reaches_its_bound_counts_as_in_irace(tmp_path, text, printed, counted):
    text += "\ncapping = 1; boundMax = 8; boundDigits = 2; targetRunnerTimeout = 30"
    result = tuned(tmp_path, text, f"if (t < b) print t, t; else print {printed}, b", budget="maxTime = 300")
    least = 1 + 20 * (result.recommended["x"] - 0.3) ** 2
    assert result.gain_percent == pytest.approx(100 * (1 - least / counted), abs=0.01)
    made = [(float(call[4]), 1 + 20 * (float(call[8]) - 0.3) ** 2 + 3 * (call[6] == "a")) for call in calls(tmp_path)]
    assert min(made)[0] < max(made)[0] == 8
    assert sum(map(min, made)) <= 300 + 8  # by the runner's own clock


def test_a_folder_with_odd_characters_can_be_moved(tmp_path):
    first = load_scenario(scenario(folder := tmp_path / "it's $a b"))
    first.target.run({"x": 0.0}, 1, first.instances[1], 2)
    assert calls(folder) == [[folder.name, "1", "2", "2", str(folder / "Instances/sub/b.txt"), "--x", "0"]]
    assert not first.notes
    second = load_scenario(folder.rename(tmp_path / "moved") / "scenario.txt")
    assert second.target.renewed().scenario == tmp_path / "moved" / "scenario.txt"
    assert first.target.identity() == second.target.identity()
    assert [(i.name, i.fingerprint) for i in first.instances] == [(i.name, i.fingerprint) for i in second.instances]


@pytest.mark.parametrize(
    ("script", "budget", "expected"),
    [
        ("echo 3.5 2", "maxTime", ("ok", 3.5, 2)),
        ("echo 3.5; echo 0", "maxTime", ("ok", 3.5, 0.01)),
        ("echo starting; echo -1e3 4", "maxExperiments", ("ok", -1000, 4)),
        ("echo 5 >&2", "maxExperiments", ("ok", 5)),
        ("echo Inf", "maxTime", ("rejected",)),
        ("echo 3.5", "maxTime", ("bad_output",)),
        ("echo 1 2 3", "maxExperiments", ("bad_output",)),
        ("echo 1 -2", "maxExperiments", ("bad_output",)),
        ("echo NaN", "maxExperiments", ("bad_output",)),
        ("echo 1; exit 3", "maxExperiments", ("error",)),
    ],
)
def test_answers(tmp_path, script, budget, expected):
    study = load_scenario(scenario(tmp_path, runner=f"#!/bin/sh\n{script}\n", budget=f"{budget} = 100"))
    assert study.target.run({"x": 0.5}, 1, study.instances[0], 1)[: len(expected)] == expected


def test_the_first_configuration_is_the_baseline(tmp_path):
    parameters = 'a "" c (p, "q r")\nb "" i (1, 5) | a == "p"\n[forbidden]\nb == 5'
    table = 'b a # names\n5 p\n\n<NA> "q r"\n2 p\n2.0 p\n'
    study = load_scenario(scenario(tmp_path, "configurationsFile = 'table.txt'", parameters, table=table))
    assert (study.baseline, list(study.initial)) == ({"a": "q r"}, [{"a": "p", "b": 2}])
    forbidden, baseline, repeated = study.notes
    assert "line 2" in forbidden and "baseline" in baseline and "line 4" in baseline and "line 6" in repeated


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"text": "targetEvaluator = './e'"}, "line 2: targetEvaluator is not supported"),
        ({"text": "repairConfiguration = function(a)\n{\n a\n}"}, "line 2: repairConfiguration is not supported"),
        ({"text": "maxExperiment = 3"}, "line 2: .*did you mean 'maxExperiments'"),
        ({"text": "if (TRUE) seed = 3"}, "line 2: .*does not run R"),
        ({"text": "execDir = system('touch ran')"}, r"line 2: execDir cannot be read: it calls system\(\)"),
        ({"text": "execDir = 'absent'"}, "line 2: execDir .* no such folder"),
        ({"text": "seed = 1.5"}, "line 2: seed must be a whole number"),
        ({"text": "testType = 'z-test'"}, "line 2: testType must be F-test"),
        ({"text": "capping = 1"}, "line 2: capping needs boundMax"),
        ({"text": "source('scenario.txt')"}, "include each other"),
        ({"text": "instances = 1:1e9"}, "more than 100,000 items"),
        ({"text": "targetCmdline = '{seed} {instance}'"}, "must contain {targetRunnerArgs}"),
        ({"budget": ""}, "there is no budget"),
        ({"text": "trainInstancesFile = 'l.txt'", "l": "a\n$HOME/b"}, r"l.txt, line 2: .*shell act on the '\$'"),
        ({"text": "configurationsFile = 't.txt'", "t": "x\n0,5"}, "t.txt, line 2: x must be a number"),
        ({"text": "configurationsFile = 't.txt'", "t": "y\n1"}, "t.txt, line 1: 'y' is not a parameter"),
        ({"parameters": '\nx "" r (0, 1) | y > 1'}, "parameters.txt, line 2: .*'y' is not a factor"),
        ({"parameters": 'x "" r (0, 1) | y > 1\ny "" r (0, 2) | x > 0'}, r"line \d: there is a cycle"),
        ({"parameters": 'x "" i (0, y)\ny "" i (x, 3)'}, r"line \d: the bounds form a cycle"),
        ({"parameters": 'x "" r (0, 1)\n[forbidden]\n\nz == 1'}, "parameters.txt, line 4: .*'z' is not a factor"),
        ({"parameters": 'x "" r (0, 1) x > 1'}, r"line 1: expected values in parentheses, and \|"),
        ({"parameters": 'x "" r (0,5, 1,5)'}, "line 1: the range of x needs two bounds"),
        ({"parameters": 'x "" r (1, 0)'}, "line 1: .*low must be below high"),
        ({"parameters": 'x "" r,log (0.00001, 1)'}, "line 1: digits = 4 .* raise digits"),
        ({"parameters": 'x "" c (a, "b; touch ran")'}, "line 1: .*shell act on the ';'"),
        ({"parameters": 'x "" c (a)'}, "every parameter is fixed"),
    ],
)
def test_refusals_name_their_line(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario(tmp_path, **files))
    assert not (tmp_path / "ran").exists()


def test_files_from_windows_give_the_same_study(tmp_path):
    path = scenario(tmp_path, "trainInstancesFile = 'listing.txt'\ndigits = 6", PARAMETERS, listing=LISTING)
    clean = load_scenario(path)
    for name, encoding in (("scenario", "utf-16"), ("parameters", "utf-8-sig"), ("listing", "utf-16")):
        file = tmp_path / f"{name}.txt"
        file.write_bytes(file.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert is_scenario(path)
    saved = load_scenario(path)
    assert list(map(repr, saved.factors)) == list(map(repr, clean.factors))
    assert [instance.data for instance in saved.instances] == [instance.data for instance in clean.instances]


def test_a_study_file_is_no_scenario(tmp_path):
    shutil.copy(DATA / "anneal" / "irace.toml", tmp_path / "scenario.txt")
    assert not is_scenario(tmp_path / "scenario.txt")
    assert not is_scenario(tmp_path / "absent.txt")
    assert is_scenario(os.fspath(DATA / "anneal" / "scenario.txt"))


def test_the_budget_may_come_from_outside(tmp_path):
    path = scenario(tmp_path, budget="# maxExperiments = 0")
    assert is_scenario(path)
    assert load_scenario(path, budget=50).budget == 50
    assert load_scenario(path, time_budget=9.5).time_budget == 9.5


PIECES = [*"()[]{},;:=|#\"'\n +-*/^1x", "<-", "c(", "paste(", "sep", "source", "seed", "1e999", "r", "NULL", "\\"]
FUZZ = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)


@settings(max_examples=80, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(start=st.sampled_from(["", "seed = ", "instances = ", "source(", 'y "" c (', 'y "" i (0, ']), text=FUZZ)
def test_any_text_is_read_or_refused(tmp_path, start, text):
    files = {"parameters": f'x "" r (0, 9)\n{start}{text})'} if start.startswith("y") else {"text": start + text}
    try:
        assert load_scenario(scenario(tmp_path, **files)).factors[0].name == "x"
    except InputError as error:
        assert str(tmp_path) in str(error)


@pytest.mark.slow
def test_one_study_can_be_calibrated_twice(tmp_path):
    study = load_scenario(scenario(tmp_path))
    first = calib.calibrate(study, jobs=1)
    made = calls(tmp_path)
    second = calib.calibrate(study, jobs=1)
    assert made and calls(tmp_path) == made
    assert second.recommended == first.recommended
