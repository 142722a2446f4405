"""paper.tex of a fit, a comparison and a study, on synthetic data with long names."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from driving import chance, drive
from typesetting import HOSTILE, check_paper, faults

import calib
from calib.rendering.document import ReportTable
from calib.rendering.latex import term
from calib.rendering.latex_tables import as_latex
from designs import DesignError
from designs.symbols import plain_symbol

LONG = "number_of_iterations_without_improvement_before_a_restart"
WIDE = "WMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWMWM"


def bowl_table(names, levels=3, repeats=2):
    table = pd.DataFrame(list(itertools.product(range(1, levels + 1), repeat=len(names))) * repeats, columns=names)
    noise = np.random.default_rng(0).normal(0, 0.1, len(table))
    return table.assign(cost=10 + ((table - 2.2) ** 2).sum(axis=1) + noise)


@pytest.mark.slow
def test_a_fit_of_30_factors_fits_every_page(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, 1e-6, (150, 30)), columns=[HOSTILE, WIDE, *(f"{LONG}_{k}" for k in range(28))])
    table[LONG] = 1e13 * table.to_numpy() @ rng.normal(size=30) + rng.normal(size=150)
    calib.write_report(calib.fit(table, LONG, list(table)[:30]), tmp_path, symbols={WIDE: r"\alpha_{\max}"})
    assert {"optimum", "anova", "effects", "coefficients", "figures/effects"} <= set(check_paper(tmp_path))
    assert r"$\alpha_{\max}^{2}$" in (tmp_path / "anova.tex").read_text("utf-8")


@pytest.mark.slow
def test_a_fit_of_levels_and_one_of_two_responses_fit_every_page(tmp_path):
    table = bowl_table(["rate", LONG, "instance"], levels=4).assign(time=lambda t: t.rate + t.cost / 10)
    levels = table.replace({LONG: {k: f"{WIDE}{k}" for k in range(5)}}).drop(columns="time")
    calib.write_report(calib.fit(levels, "cost"), tmp_path / "levels")
    assert {"level_means", "level_pairs", "variance_components"} <= set(check_paper(tmp_path / "levels"))
    joint = calib.fit(table.drop(columns="instance"), ["cost", "time"], goals=["cost=min", "time=min"])
    calib.write_report(joint, tmp_path / "joint", symbols={"rate": "r"})
    assert {"goals", "optimum", "predictions"} <= set(check_paper(tmp_path / "joint"))


@pytest.mark.slow
def test_a_comparison_of_12_algorithms_fits_every_page(tmp_path):
    rng, names = np.random.default_rng(0), [HOSTILE, WIDE, *(f"{LONG}_{k}" for k in range(10))]
    rows = [
        [name, f"{LONG}/{size}_{k}", f"{LONG} {size}", size * (1e5 + 300 * place + rng.normal(0, 900)), rng.random()]
        for place, name in enumerate(names)
        for size, k in itertools.product((20, 50, 100, 500), range(15))
    ]
    table = pd.DataFrame(rows, columns=["algorithm", "instance", "size", "cost", "time"])
    calib.compare(table, by="size", time="time").write_report(tmp_path)
    parts = check_paper(tmp_path)
    assert {"algorithms", "by_class", "times_by_class", "tests_by_class", "by_instance", "figures/means"} <= set(parts)


@pytest.mark.slow
def test_a_study_of_30_factors_fits_every_page(tmp_path):
    factors = [calib.Factor(f"{LONG}_{k}", 0, 1, meaning=f"{HOSTILE} {WIDE}", symbol=f"p_{{{k}}}") for k in range(29)]
    factors.append(calib.Factor("mode", levels=[WIDE, HOSTILE, LONG]))
    baseline = {factor.name: 0.9 for factor in factors} | {"mode": WIDE}

    def cost(params, instance, seed):
        return 1 + sum(params[factor.name] for factor in factors[:3]) + chance(params, seed).gauss(0, 0.01)

    drive(calib.Study(factors, target=None, budget=200, baseline=baseline, response_name=LONG), cost, out=tmp_path)
    parts = check_paper(tmp_path)
    assert {"parameters", "comparison", "importance", "figures/importance", "ablation", "figures/ablation"} <= set(
        parts
    )
    assert r"% \input{coefficients}" in (tmp_path / "paper.tex").read_text("utf-8") or "coefficients" not in parts


@pytest.mark.slow
def test_the_check_notices_a_wide_table_and_a_missing_source(tmp_path):
    wide = r"\documentclass{article}\begin{document}\noindent\rule{400pt}{1pt} \ref{none}\cite{none}"
    (tmp_path / "none.bib").write_text("")
    found = " ".join(faults(tmp_path, wide + r"\bibliographystyle{plain}\bibliography{none}\end{document}"))
    assert "Overfull" in found and "undefined" in found and "Warning--" in found


def test_a_table_that_is_split_keeps_every_cell_and_one_label():
    rows = [[f"row{row}", *(f"{row}.{column:02d}1" for column in range(20))] for row in range(100)]
    latex = as_latex(ReportTable(["name", *map(str, range(20))], rows), "tab:large", "Large.")
    assert sorted(re.findall(r"\$(\d+\.\d+)\$", latex)) == sorted(cell for row in rows for cell in row[1:])
    assert latex.count(r"\label") == 1 and latex.count(r"\begin{table") > 3


@pytest.mark.slow
def test_the_users_own_and_edited_files_are_kept(tmp_path):
    fit = calib.fit(bowl_table(["a", "b"]), "cost")
    (tmp_path / "references.bib").write_text("@book{mine}")
    with pytest.warns(calib.CalibWarning, match="references.bib is your own"):
        calib.write_report(fit, tmp_path)
    assert r"\bibliography{calib-references}" in (tmp_path / "paper.tex").read_text("utf-8")
    edited = (tmp_path / "methods.tex").read_text("utf-8") + "More."
    (tmp_path / "methods.tex").write_text(edited, "utf-8")
    with pytest.warns(calib.CalibWarning) as said:
        calib.write_report(fit, tmp_path)
    assert len(said) == 2 and (tmp_path / "methods.tex").read_text("utf-8") == edited
    assert (tmp_path / "references.bib").read_text() == "@book{mine}"


SYMBOLS = ["p_c", r"$\alpha$", r"T_{\max}", r"\hat\beta_1^2", "x''", r"\frac12", r"N_\text{pop}", r"\mu + \lambda x"]


@pytest.mark.slow
def test_plain_symbols_compile_alone_and_in_terms(tmp_path):
    terms = [term(name, {"a": own}).latex for own in SYMBOLS for name in ("a", "a^2", "log(a)^2", "a[x_1]:b", "a:a^2")]
    source = r"\documentclass{article}\begin{document}" + r"\par ".join(terms) + r"\end{document}"
    assert faults(tmp_path, source, with_references=False) == []
    assert plain_symbol(r"N_\text{pop}") == r"N_{\mathrm{pop}}"


@pytest.mark.parametrize(
    "symbol",
    [r"\input{x}", "a$b", "^^5cinput", "a_1_2", "{a", "a}", "a_", "50%", r"a\\", "a&b", "a\nb", "é", 3, "a" * 61],
)
def test_any_other_symbol_is_refused(symbol):
    with pytest.raises(DesignError, match="factor 'x': a symbol is plain mathematics"):
        calib.Factor("x", 0, 1, symbol=symbol)


@pytest.mark.slow
def test_figures_show_in_a_notebook_and_tell_lines_apart_without_colour():
    results = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (8, 20)), columns=[f"a{k}" for k in range(20)])
    figures = calib.compare(results).figures()
    lines = figures["performance_profile"].axes[0].lines
    assert len({(line.get_linestyle(), line.get_marker()) for line in lines}) == 20
    for figure in [*figures.values(), *calib.fit(bowl_table(["a", "b"]), "cost").figures().values()]:
        assert figure._repr_png_().startswith(b"\x89PNG")
