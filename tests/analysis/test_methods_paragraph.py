"""The methods paragraphs of a fit and of a comparison, on synthetic tables."""

import itertools

import numpy as np
import pandas as pd
import pytest
from typesetting import HOSTILE

import calib
from calib.analysis.report.fit_parts import coefficients
from calib.analysis.report.methods import fit_methods, joint_methods


def table():
    runs = pd.DataFrame(itertools.product([1, 2, 3], ["x", "y", "z"], "pqrstu"), columns=["a", "mode", "instance"])
    noise = np.random.default_rng(0).normal(size=(2, len(runs)))
    return runs.assign(cost=50 + 5 * runs.a + noise[0], time=20 - 3 * runs.a + noise[1])


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {},
            ["relative percentage deviation", "6 instances", "REML", "CR2", "Šidák's correction"],
            ["Tukey", "logarithm"],
        ),
        (
            {"ignore": ["instance", "time"]},
            ["2 main effects, 1 square and 1 two-factor interaction", "47 residual degrees", "Tukey-Kramer"],
            ["REML", "percentage", "chosen by"],
        ),
        ({"ignore": ["instance", "time"], "select": True, "robust": True}, ["Scott", "HC3"], ["backward"]),
        ({"normalize": "log", "reduce": True}, ["logarithm", "backward elimination"], ["percentage", "Scott"]),
        ({"sn": "smaller"}, ["relative percentage deviation", "smaller-the-better", "highest"], ["REML"]),
    ],
)
def test_a_fit_names_just_what_it_used(options, said, unsaid):
    text = " ".join(fit_methods(calib.fit(table(), "cost", **{"ignore": ["time"]} | options)))
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_several_responses_share_what_is_common():
    text = " ".join(joint_methods(calib.fit(table(), ["cost", "time"], goals=["cost=min:50:70", "time=min"])))
    assert text.count("REML") == 1 and "minimise cost, with the limits 50 and 70" in text
    assert "For time, a limit that was not specified" in text and "Derringer" in text


def test_levels_are_not_said_to_be_0():
    fit = calib.fit(table(), "cost", ignore=["time", "instance"], categorical=["a"])
    note, means = coefficients(fit)[1], table().groupby(["a", "mode"])["cost"].mean()
    assert "are 0" not in note and "difference from the factor's first level" in note
    assert fit.coefficients.set_index("term")["estimate"]["a[3]"] == pytest.approx(means[3, "x"] - means[1, "x"])


@pytest.mark.slow
def test_the_folders_get_a_paragraph(tmp_path):
    runs = table().drop(columns="time").replace({"mode": {"x": HOSTILE}})
    calib.write_report(calib.fit(runs, "cost"), tmp_path / "fit")
    assert "Satterthwaite, F. E." in (tmp_path / "fit" / "methods.md").read_text("utf-8")
    calib.compare(runs, algorithm="mode", instance="instance", response="cost", control="y").write_report(tmp_path)
    text = (tmp_path / "methods.md").read_text("utf-8")
    assert "on 6 instances" in text and "The 3 runs" in text and "control, y," in text and "for the 2 tests" in text
    assert "Benavoli, A." in text and "Dem" not in text
