"""The pages in a real browser, and the exported tables."""

import re
import shutil

import numpy as np
import pytest
from commands import DATA, ROOT
from matplotlib.colors import to_hex

import calib
from calib import Factor
from calib.analysis.report.fit_files import write_report
from calib.planning.report.page import write_plan
from calib.planning.schedule import Schedule
from calib.rendering.canvas import BLUE
from solver import Bom, Item, LeadTime, solve

TABLES = ROOT / "tests" / "tables"
HOSTILE = ['<img src=x onerror="document.title=1">', "=1+1 $a_b^c$ 50% \\input{x} & β|°C"]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("Chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield driver.chromium.launch(executable_path=program, args=quiet)


def opened(browser, path, figures):
    """The page, once it has shown that it needs nothing else and that its figures draw."""
    page, requests, errors = (
        browser.new_context(offline=True, viewport={"width": 420, "height": 800}).new_page(),
        [],
        [],
    )
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(path.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()] and not errors
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 200)") == [True] * figures
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page


def fitted(names):
    table = calib.design([Factor(name, 1, 3) for name in names], replicates=2).table
    return calib.fit(
        table.assign(y=((table[names] - 2.2) ** 2).sum(axis=1) + np.random.default_rng(0).normal(0, 0.1, len(table))),
        "y",
    )


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 7, 15])
def test_a_fit_opens_offline_with_the_answer_first(browser, tmp_path, count):
    page = opened(browser, calib.write_report(fitted([f"x{k}" for k in range(count)]), tmp_path), figures=4)
    assert page.locator("h2").first.inner_text() == "Answer"
    optimum = page.locator("table").first.locator("td:nth-child(3)").all_inner_texts()[:count]
    assert list(map(float, optimum)) == pytest.approx([2.2] * count, abs=0.08)
    assert (tmp_path / "figures" / "contours.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_a_run_opens_offline(browser, tmp_path):
    calib.calibrate(calib.load_study(DATA / "hga_families.toml"), tmp_path, progress=False)
    figures = {path.stem for path in (tmp_path / "figures").glob("*.svg")}
    assert {"confirmation", "progress", "effort", "effects", "main_effects", "contours", "residuals"} <= figures
    page = opened(browser, tmp_path / "report.html", len(figures - {"effects", "residuals"}))  # a search shows no tests
    assert page.locator("h2").first.inner_text() == "Tuned parameters"
    assert "Families" in page.locator("h2").all_inner_texts()
    assert "Quality against effort" in page.locator("summary").all_inner_texts()


@pytest.mark.slow
def test_names_stay_text_in_pages(browser, tmp_path):
    bom = Bom(
        [Item("</title><b>", None, 1), *(Item(name, "</title><b>", 1, LeadTime.uniform(1, 3)) for name in HOSTILE)],
        5,
        9,
    )
    pages = {
        calib.write_report(fitted(HOSTILE), tmp_path): 4,
        write_plan(Schedule(bom, solve(bom)), tmp_path, "<i>"): 2,
    }
    for path, figures in pages.items():
        page = opened(browser, path, figures)
        assert set(HOSTILE) <= set(page.locator("td").all_inner_texts()) and page.locator("b, i").count() == 0


@pytest.mark.slow
def test_names_stay_text_in_tables(tmp_path):
    calib.write_report(fitted(HOSTILE), tmp_path)
    assert "\n'=1+1" in (tmp_path / "coefficients.csv").read_text("utf-8")
    assert {
        len(re.findall(r"(?<!\\)\|", line)) for line in (tmp_path / "coefficients.md").read_text("utf-8").splitlines()
    } == {7}
    assert r"\$a\_b\textasciicircum{}c\$ 50\% \textbackslash{}input\{x\} \& $\beta$" in (
        tmp_path / "coefficients.tex"
    ).read_text("utf-8")


@pytest.mark.slow
def test_a_colour_and_the_p_value_under_it_agree(tmp_path):
    fit = calib.fit(TABLES / "two_level_numeric.csv", "Gloss")
    page = write_report(fit, tmp_path).read_text("utf-8")
    table = page[page.index("What matters most") :].partition("</table>")[0]
    p_values = [float(p) for p in re.findall(r"([\d.]+)</td></tr>", table)]
    blue = [to_hex(bar.get_facecolor()) == BLUE for bar in fit.figures()["effects"].axes[0].patches]
    assert blue == [p <= 0.05 for p in p_values] and len(set(blue)) == 2
    assert "&lt;0.00001" in page and not re.search(
        r"0\.00000\b", page + (tmp_path / "coefficients.md").read_text("utf-8")
    )


@pytest.mark.slow
def test_a_fit_offers_the_figures_that_apply():
    assert list(calib.fit(TABLES / "saturated.csv", "y").figures()) == [
        "effects",
        "half_normal",
        "main_effects",
        "contours",
    ]
    corner = calib.fit(TABLES / "mixture.csv", "Tack", maximize=True).figures()["triangle"].axes[0]
    [resin] = [text for text in corner.texts if text.get_text() == "Resin = 1"]
    assert corner.lines[-1].get_xydata()[0] == pytest.approx(resin.xy)
    runs = calib.fit(TABLES / "blocks_plural.csv", "Gloss").figures()["contours"].axes[0].lines[0]
    assert np.hypot(*runs.get_data()).round(2).tolist() == [1] * 4 + [0] + [1] * 4


@pytest.mark.slow
def test_write_report_takes_several_responses_too(tmp_path):
    joint = calib.fit(TABLES / "two_responses.csv", ["Gloss", "Haze"], goals=["Gloss=max", "Haze=min"])
    assert "desirability" in calib.write_report(joint, tmp_path).read_text("utf-8")


def test_a_fit_shows_itself_briefly():
    fit = fitted(HOSTILE)
    assert repr(fit).startswith("<Fit of 'y': quadratic model, 2 factors") and len(repr(fit)) < 100
    assert "&lt;img src=x" in fit._repr_html_() and "<img" not in fit._repr_html_()
