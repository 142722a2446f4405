"""`python -m calib`."""

import os
import sys
from pathlib import Path

from calib.cli.app import main


def _prefer_own_packages() -> None:
    """`python -m` looks in the current folder first, where a user's solver.py would hide calib's `solver`."""
    if sys.path[0] == os.getcwd() and Path.cwd() != Path(__file__).resolve().parent.parent:
        sys.path.append(sys.path.pop(0))


if __name__ == "__main__":
    _prefer_own_packages()
    main()
