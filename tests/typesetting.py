"""Compiling the LaTeX tables of a folder."""

import shutil
import subprocess

import pytest

HOSTILE = '[$a_b^c] 50% \\input{x} & --flag "q" `r` #~<|> é ą β ς 中 🙂'


def compile_tables(folder):
    """Compile every .tex file of the folder in one document, and return their names."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on the PATH")
    names = sorted(path.stem for path in folder.glob("*.tex"))
    body = "".join(f"\\input{{{name}}}" for name in names)
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}"
    (folder / "paper.tex").write_text(f"{preamble}\\begin{{document}}{body}\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    return names
