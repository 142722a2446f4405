"""What a study's report shows before anything is unfolded, and the rule by which a design recommends."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from driving import XY, bowl, chance, drive, noisy_bowl

import calib
from calib import Factor, Study
from calib.paper.effects import coded
from calib.paper.table4 import published_fit
from calib.tuning.evidence.comparison import candidates_of
from calib.tuning.report.table4 import published_effects
from calib.tuning.study.settings import CONFIRMATION
from calib.tuning.study.study import Family

pytestmark = pytest.mark.slow


def text_of(page):
    return html.unescape(re.sub(r"<[^>]+>", " ", page.partition("<body>")[2]))


def unfolded(folder):
    """The text that is visible at first. Of a folded section, that is its title."""
    page, count = (folder / "report.html").read_text("utf-8"), 1
    innermost = re.compile(r"<details[^>]*><summary>([^<]*)</summary>(?:(?!<details).)*?</details>", re.DOTALL)
    while count:
        page, count = innermost.subn(r" \1 ", page)
    return text_of(page)


def test_the_main_page_is_short_and_sets_table_4_beside_ours(tmp_path):
    """Fewer instances and replicates than the main job's change its figures, but not its sections or rows."""
    study = Study(families=[Family(shapes=["B2", "B3", "C2", "C3", "C4"], count=1)], replicates=2)
    result = calib.calibrate(study, tmp_path, jobs=1, progress=False)
    shown = unfolded(tmp_path)
    assert 500 < len(shown.split()) <= 1150 < len(text_of((tmp_path / "report.html").read_text("utf-8")).split())
    ours = result.fit.coefficients.set_index("term").loc["x5"]
    assert re.search(rf"x5 +-638\.405 +<0\.00001 +-137\.3 +{ours.estimate:.6g} +{ours.ci_low:.5g} to ", shown)
    assert all(text in shown for text in ("synthetic instances", "methods.md", "design.csv", "coefficients.tex"))
    first_section = (tmp_path / "report.html").read_text("utf-8").split("<h2>")[1]
    assert re.findall(r'alt="(\w+) plot"', first_section) == ["table4", "contours"]

    runs = pd.read_csv(tmp_path / "runs.csv")
    design, names = pd.read_csv(tmp_path / "design.csv"), [f"x{k}" for k in range(1, 8)]
    means = runs.query("stage == 'design'").groupby([*names, "replicate"]).cost.mean().unstack()
    assert design.shape == (79, 9)
    assert design.set_index(names).sort_index().to_numpy() == pytest.approx(means.to_numpy())

    def confirmed(point):
        own = runs[(runs[names] == pd.Series(point)).all(axis=1) & (runs.stage == "confirmation")]
        return own.cost.mean()

    gain = 100 * (1 - confirmed(result.recommended) / confirmed(result.confirmation.find("paper's x*").parameters))
    assert result.to_dict()["gain_over_paper"]["percent"]["mean"] == pytest.approx(gain)
    assert f"The gain over the paper's x* is {gain:.3g}% (95% interval" in shown

    derived, published = coded(published_fit()), published_effects(result.findings, result.fit)
    assert published.to_numpy() == pytest.approx(derived[["estimate", "ci_high"]].to_numpy(), abs=0.01)


def test_the_answer_says_which_parameters_the_runs_determine():
    def cost(params, instance, seed):
        return 1 + 100 * (params["sharp"] - 0.3) ** 2 + chance(params, seed).gauss(0, 0.1)

    factors = [calib.Factor("sharp", 0, 1), calib.Factor("idle", 0, 1)]
    shown = str(drive(Study(factors, None, replicates=5), cost))
    assert "The runs determine only sharp." in shown
    low, high = map(float, re.search(r"sharp +\S+ +(\S+) to (\S+)", shown).groups())
    assert 0.25 < low < 0.3 < high < 0.35


def rival(params, instance, seed, lead):
    """The fitted parabola has its minimum between the design's points, where the true cost is 1 + `lead`."""
    if params["x"] in (0, 0.5, 1):
        return {0: 1.0, 0.5: 1.0, 1: 3.0}[params["x"]] + chance(params, seed).gauss(0, 0.05)
    return 1 + lead + chance(params, seed).gauss(0, 0.05)


@pytest.mark.parametrize(("lead", "wins"), [(0.02, True), (0.3, False)])
def test_the_optimum_gives_way_only_to_a_significantly_better_candidate(lead, wins):
    result = drive(Study(XY[:1], None), lambda *call: rival(*call, lead))
    optimum = result.confirmation.find("optimum")
    assert optimum.cost.mean > min(own.cost.mean for own in result.confirmation.candidates)
    assert (result.recommended == optimum.parameters) == wins
    assert ("which did significantly better" in " ".join(str(result).split())) != wins


def test_an_optimum_that_fails_is_not_recommended():
    result = drive(Study(XY[:1], None), lambda *call: rival(*call, 0) if call[0]["x"] in (0, 0.5, 1) else None)
    assert result.recommended["x"] in (0, 0.5) and "because it failed too often" in " ".join(str(result).split())


def test_a_search_shows_one_answer_with_the_digits_that_were_run(tmp_path):
    calls, factors = [], [Factor("x", 0.01, 1, log=True), XY[1]]
    result = drive(Study(factors, None, budget=80), noisy_bowl, tmp_path, calls)
    shown, page = unfolded(tmp_path), text_of((tmp_path / "report.html").read_text("utf-8"))
    assert "optimum" not in shown.lower() and "Optimum of" not in page and "stationary point" not in page
    x = result.recommended["x"]
    assert any(call.params == result.recommended for call in calls) and x == float(f"{x:.6g}")
    assert f"--x {x} " in shown and shown.split().count(str(x)) == 2
    assert shown.count(f"{result.gain.mean:.5g}") == 2


def test_a_design_that_ran_its_optimum_unrounded_makes_no_new_run(tmp_path, monkeypatch):
    study, calls = Study(XY, None), []
    with monkeypatch.context() as patch:
        patch.setattr("calib.tuning.surrogate.surface.rounded", lambda point, *_: point)
        earlier = drive(study, noisy_bowl, tmp_path)
    (tmp_path / "result.json").unlink()
    assert drive(study, noisy_bowl, tmp_path, calls).recommended == earlier.recommended and not calls
    assert drive(study, noisy_bowl).recommended == {k: float(f"{v:.4g}") for k, v in earlier.recommended.items()}


def test_shares_beyond_the_whole_gain_are_withheld(tmp_path):
    """A corner wins, though the surface expects a step on the way there to gain several times as much."""

    def cost(params, instance, seed):
        on_design = set(params.values()) <= {0, 0.5, 1}
        return (params["x"] - 0.05) ** 2 + (params["y"] - 0.7) ** 2 + 1 + 5 * (not on_design)

    result = drive(Study(XY, None, baseline={"x": 0.3, "y": 0.7}), cost, tmp_path)
    assert len(result.ablation) == 2 and np.isnan([step.share for step in result.ablation]).all()
    assert "share of the gain" not in (tmp_path / "report.html").read_text("utf-8")


def test_failures_tell_first_tries_from_retries_and_single_instances_are_no_families(tmp_path):
    calls = []

    def cost(*call):
        return None if chance(call, "failure").random() < 0.1 else bowl(*call) + chance(*call).gauss(0, 0.01)

    result = drive(Study(XY, None, budget=80, instance_labels=list("abcdefghijkl")), cost, tmp_path, calls)
    failed = [
        repr((own.params, own.instance, own.seed)) for own in calls if not cost(own.params, own.instance, own.seed)
    ]
    first, again = len(set(failed)), len(failed) - len(set(failed))
    assert again and f"{first} were first tries and {again} were retries" in " ".join(result.warnings)
    assert len(result.subfamilies) > 5 and "families" not in text_of((tmp_path / "report.html").read_text("utf-8"))


NOISES = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "Student's t with 2 degrees of freedom": lambda rng, shape: rng.standard_t(2, shape),
    "log-normal": lambda rng, shape: rng.lognormal(0, 1.5, shape),
    "rare disasters": lambda rng, shape: rng.normal(size=shape) + 100 * (rng.random(shape) < 0.05),
}


@pytest.fixture(scope="module")
def four_candidates():
    evidence = drive(Study(XY, None, baseline={"x": 0.9, "y": 0.1}), noisy_bowl).findings.verdict.evidence
    return candidates_of(evidence, evidence.history.of_kind(CONFIRMATION))


@pytest.mark.parametrize("noise", NOISES)
def test_equal_rivals_seldom_displace_the_optimum(four_candidates, monkeypatch, noise):
    """All four have the same distribution of costs. Choosing by the mean would displace it three times in four."""
    (comparison, reference), rng, displaced = four_candidates, np.random.default_rng(0), []
    for _ in range(400):
        monkeypatch.setattr(comparison, "_loss", NOISES[noise](rng, (4, 10)))
        displaced.append(comparison.best(reference, preferred=0) != 0)
    assert len(comparison.points) == 4 and np.mean(displaced) <= 0.05
