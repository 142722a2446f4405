"""Runs the code on the manual's pages. `python docs/examples.py` remakes the tutorials' plots, and prints their output.

Name some tutorials after the command to run only those.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))


def blocks(page: Path) -> list[tuple[str, str]]:
    """The language and the content of each `sh`, `python` and `text` block, except those that install calib."""
    found = re.findall(r"^```(sh|python|text)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return [(language, content) for language, content in found if "pip install" not in content]


def run(page: Path, folder: Path, *programs: Path) -> Iterator[tuple[subprocess.CompletedProcess[str], list[str]]]:
    """Runs a page's code in an empty folder, and yields each block's outcome with the `text` blocks that follow it.

    The `programs` come first on the PATH.
    """
    shutil.copytree(ROOT / "data", folder / "data")
    path = [*(str(program.parent) for program in (*programs, Path(sys.executable))), os.environ["PATH"]]
    environment = os.environ | {"PATH": os.pathsep.join(path)}
    steps: list[tuple[list[str], list[str]]] = []
    for language, content in blocks(page):
        if language != "text":
            steps.append((["sh", "-ec", content] if language == "sh" else [sys.executable, "-c", content], []))
        elif steps:
            steps[-1][1].append(content)
    for command, texts in steps:
        yield subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"), texts


def misquoted(text: str, output: str) -> list[str]:
    """The passages of a text that the output lacks. Three dots mark an omission, and spacing does not count."""
    printed = f" {' '.join(output.split())} "
    passages = [" ".join(passage.split()) for passage in text.split("...")]
    return [passage for passage in passages if passage and f" {passage} " not in printed]


def plots(page: Path, folder: Path) -> dict[Path, Path]:
    """For each image on a tutorial's page, the file that its code wrote. The image's title gives that file's path."""
    images = re.findall(r'!\[[^]]*\]\((\S+) "([^"]+)"\)', page.read_text("utf-8"))
    return {page.parent / image: folder / source for image, source in images}


if __name__ == "__main__":
    for tutorial in [Path(name) for name in sys.argv[1:]] or TUTORIALS:
        with tempfile.TemporaryDirectory() as scratch:
            for done, quotations in run(tutorial, Path(scratch)):
                print(done.stderr, done.stdout, sep="", flush=True)
                done.check_returncode()
                for passage in misquoted("...".join(quotations), done.stderr + done.stdout):
                    print(f"{tutorial.name} quotes a passage that was not printed: {passage}")
            for image, source in plots(tutorial, Path(scratch)).items():
                shutil.copyfile(source, image)
