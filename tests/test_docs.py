"""The code in the docs runs, the output that the tutorials quote is true, and every link leads somewhere."""

import re
import shutil

import pytest
from commands import ROOT, warm_calib

from docs.examples import TUTORIALS, blocks, misquoted, plots, run

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("[dr]*/README.md")]
WITH_CODE = [page for page in PAGES if any(language != "text" for language, _ in blocks(page))]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("sh"), reason="the examples need a POSIX shell")
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_examples_run(tmp_path, page):
    code = "".join(content for language, content in blocks(page) if language == "sh")
    if lacking := [program for program in ("pdflatex", "pdftoppm") if program in code and not shutil.which(program)]:
        pytest.skip(f"{lacking[0]} is not on the PATH")
    stand_ins = [] if page in TUTORIALS or not warm_calib() else [warm_calib()]  # tutorials run the installed script
    for done, quotations in run(page, tmp_path, *stand_ins):
        assert done.returncode == 0 and "Warning:" not in done.stderr, done.stderr
        if done.args[-1] == "calib run\n" and page == TUTORIALS[0]:  # This is the main job, which the README quotes.
            quotations = [next(content for language, content in blocks(README) if language == "text")]
        if page in TUTORIALS:
            assert misquoted("...".join(quotations), done.stderr + done.stdout) == [], done.stdout
    if page in TUTORIALS:
        sources = plots(page, tmp_path).values()
        assert sources and all(source.is_file() for source in sources)


def test_the_first_tutorial_runs_the_main_job():
    assert ("sh", "calib run\n") in blocks(TUTORIALS[0])


def test_a_changed_figure_is_a_misquotation():
    output = "The gain is\n12.5 percent. It is large.\nx1   150"
    assert misquoted("The gain is 12.5 percent.\n...\nx1 150", output) == []
    assert misquoted("The gain is 12\n...\nx1 15", output) == ["The gain is 12", "x1 15"]


def test_links_lead_somewhere():
    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)# ]*)#?([^) ]*)[^)]*\)", page.read_text("utf-8"))
    ]
    assert links
    for page, file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), f"{page.name}: {file}"
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], f"{page.name}: {anchor}"
