"""Compiling what calib writes for a paper."""

import re
import shutil
import subprocess

import pytest

HOSTILE = '[$a_b^c] 50% \\input{x} & --flag "q" `r` #~<|> é ą β ς 中 🙂'
CLASSES = ["{article}", "[twocolumn]{article}", "[preprint,12pt]{elsarticle}", "[5p]{elsarticle}"]
MOST_OVERFULL = 5  # points


def _run(folder, *command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not on the PATH")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-3000:]
    return done.stdout


def faults(folder, source, with_references=True):
    """Compile a document in a folder, and return what LaTeX and BibTeX find wrong with it."""
    (folder / "trial.ltx").write_text(source, "utf-8")
    (folder / "trial.aux").unlink(missing_ok=True)
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "trial.ltx"]
    _run(folder, *latex)
    found = []
    if with_references:
        found += re.findall(r"Warning--.*", _run(folder, "bibtex", "trial"))
        _run(folder, *latex)
        _run(folder, *latex)
    log = (folder / "trial.log").read_text("latin-1")
    found += (
        re.findall(r"Float too large.*|multiply defined", log) + re.findall(r".*undefined.*", log) * with_references
    )
    overfull = re.findall(r"(Overfull \\[hv]box \(([\d.]+)pt.*\n.*)", log)
    return found + [text for text, points in overfull if float(points) > MOST_OVERFULL]


def check_paper(folder, classes=CLASSES):
    """Assert that paper.tex compiles cleanly in each class, and each part by itself. Returns the parts' names."""
    source = (folder / "paper.tex").read_text("utf-8")
    for layout in classes:
        if "elsarticle" in layout and not _has_elsarticle():
            pytest.skip("the LaTeX class elsarticle is not installed")
        assert faults(folder, source.replace(r"\documentclass{article}", rf"\documentclass{layout}")) == [], layout
    parts = re.findall(r"\\input\{(.*)\}", source)
    body = "".join(rf"\input{{{name}}}\clearpage" for name in parts)
    preamble = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}"
    assert faults(folder, rf"{preamble}\begin{{document}}{body}\end{{document}}", with_references=False) == []
    return parts


def _has_elsarticle():
    return bool(shutil.which("kpsewhich")) and not subprocess.run(["kpsewhich", "elsarticle.cls"]).returncode
