"""Prints the lowest version that pyproject.toml allows of each dependency, and of those of the named extras."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
requirements = list(project["dependencies"])
for extra in sys.argv[1:]:
    requirements += project["optional-dependencies"][extra]
for requirement in requirements:
    if ">=" not in requirement:
        sys.exit(f"{requirement} has no lowest version")
    print(requirement.replace(">=", "=="))
