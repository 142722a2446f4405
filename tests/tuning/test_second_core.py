"""The short cuts that use a second core give the same results, and cost nothing if they fail."""

import subprocess
import sys

import joblib
import pytest

pytestmark = pytest.mark.slow
START = "import os\nfrom calib.tuning.report.forking import alongside\nparent = os.getpid()\n"


def printed(code):
    """In a process of its own, since one with several threads is never forked."""
    return subprocess.check_output([sys.executable, "-c", START + code], text=True).strip()


@pytest.mark.skipif(sys.platform != "linux" or joblib.cpu_count() < 2, reason="only Linux with two cores forks")
def test_the_work_is_done_by_another_process_or_else_by_this_one():
    code = """
import psutil, threading
def failing():
    assert os.getpid() == parent
    return "here"
for work in (lambda: os.getpid() == parent, failing, lambda: os.getpid() == parent or os._exit(1)):
    with alongside(work) as result:
        print(result())
threading.Thread(target=threading.Event().wait, daemon=True).start()
with alongside(lambda: os.getpid() == parent) as result:
    print(result(), psutil.Process().children())
"""
    assert printed(code).splitlines() == ["False", "here", "True", "True []"]


def test_the_main_job_starts_its_runs_before_the_slow_libraries_are_loaded():
    code = """
import sys
from calib.tuning.calibration import Study, prepare
prepare(Study())
print([name for name in ("matplotlib", "pydoe", "scipy.stats", "scipy.optimize", "statsmodels") if name in sys.modules])
"""
    assert printed(code) == "[]"
