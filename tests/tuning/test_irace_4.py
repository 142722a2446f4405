"""calib beside irace 4 itself. The environment variable IRACE4_RSCRIPT names an Rscript that has it."""

import os
import shutil
import subprocess

import pytest
from test_irace import LISTING, PARAMETERS, assert_same_calls, scenario

from calib.tuning.study.irace import options

pytestmark = pytest.mark.slow

# irace 4 has dropped the first three. It takes the others from R programs, but does not list them.
UNLISTED = {"forbiddenFile", "digits", "targetRunnerLauncherArgs", "forbiddenExps", "iterationCallback"}
MORE_PARAMETERS = r"""
on       "on="                     c   ('"true"', '"false"')
table    "--table ~/t.dat k=~/k "  i   (4, 20)
half     "--half '~/h' "           i   (1, min(8, floor(table/2)))
[forbidden]
method == "tabu" & size == 10
[global]
digits = 6
"""


@pytest.fixture(scope="module")
def run_r():
    rscript = shutil.which(os.environ.get("IRACE4_RSCRIPT", ""))
    if not rscript:
        pytest.skip("irace 4 is not installed: IRACE4_RSCRIPT does not name an Rscript")

    def run(script, folder=None):
        script = f'stopifnot(packageVersion("irace") >= "4.2"); library(irace); {script}'
        done = subprocess.run([rscript, "-e", script], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_every_option_of_irace_is_honoured_named_or_refused(run_r):
    theirs = {name for name in run_r("cat(irace:::.irace.params.names)").split() if not name.startswith(".")}
    ours = [*options.HONOURED, *options.STEERING, *options.REFUSED]
    assert sorted(ours) == sorted(theirs | UNLISTED)


@pytest.mark.parametrize(
    "more",
    [
        "",
        "capping = 1; boundMax = 20; boundDigits = 2; targetRunnerLauncher = 'env'\n"
        "targetCmdline = 'A=1 {targetRunner} {configurationID} {instanceID} {seed} {bound} -i {instance} ~ "
        "{targetRunnerArgs}'",
    ],
    ids=["plain", "launched and capped"],
)
def test_the_runner_gets_what_irace_gives_it(tmp_path, run_r, more):
    (tmp_path / "arena").mkdir()
    text = f"""{more}
        trainInstancesDir = "Instances"; trainInstancesFile = "listing.txt"; testInstancesDir <- "Instances/sub"
        execDir = "arena"; seed = 4; nbIterations = 1; firstTest = 2; mu = 2; minNbSurvival = 1; postselection = 0
    """
    listing = LISTING.replace("--time 2", "--best ~/a.sol")
    path = scenario(tmp_path, text, PARAMETERS + MORE_PARAMETERS, budget="maxExperiments = 120", listing=listing)
    script = """
        invisible(irace_cmdline(c("--scenario", "scenario.txt")))
        tried <- removeConfigurationsMetaData(read_logfile("arena/irace.Rdata")$allConfigurations)
        write.table(tried, "tried.txt", row.names = FALSE)
    """
    run_r(script, tmp_path)
    assert_same_calls(path, least=20, capped=bool(more))
