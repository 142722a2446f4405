"""A folder is locked also on a file system without flock, as on some clusters."""

import errno
import os

import pytest
from driving import XY

import calib
from calib.tuning.runs import folder

fcntl = pytest.importorskip("fcntl")


@pytest.mark.parametrize("cause", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_flock_gets_a_soft_lock(tmp_path, monkeypatch, cause):
    def refuse(*_):
        raise OSError(cause, os.strerror(cause))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr("calib.tuning.tuner._LOCK_WAIT", 0)
    study = calib.Study(XY, None, budget=50)
    with folder.locked(tmp_path), pytest.raises(calib.InputError, match=r"in use by another calib.*delete .*soft-lock"):
        calib.Tuner(study, tmp_path)
    tuner = calib.Tuner(study, tmp_path)
    (call,) = tuner.ask()
    tuner.tell(call, 1.0)
    assert calib.read_run(tmp_path).target_calls == 1
