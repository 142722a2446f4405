"""The tests that a fit is put to. Each is made once, when it is first needed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from calib.analysis.diagnostics.box_cox import BoxCox, box_cox
from calib.analysis.diagnostics.omissions import omitted_between_plots, omitted_terms
from calib.analysis.models.anova import anova, anova_by_term
from calib.analysis.models.lenth import Lenth, lenth
from calib.analysis.models.screening import Curvature, aliases, centre_runs, curvature, residuals_of, without_curvature
from calib.analysis.models.surface import Surface, confounding, fit_surface
from calib.analysis.models.transforms import LOG, NONE, Transform, shifted_log
from designs.model import Term, usual_order

LEVEL = 0.05
_OMITTED_LEVEL = 0.01  # as in the search for omitted terms
_LEAST_DF_TO_SHIFT = 3
_MOST_ROWS_REFITTED = 5000  # with instances or whole plots
_GROSS_RELATIVE_RMSE = 0.02  # of the response's spread, where there is no noise to compare with


@dataclass(frozen=True, eq=False)
class Checks:
    """The tests of a fit. Whether anything matters is asked of `whole`, the surface before `--reduce` picked terms."""

    surface: Surface
    whole: Surface
    transform: Transform
    maximize: bool = False

    @property
    def logged(self) -> bool:
        """Was the logarithm fitted?"""
        return self.transform.name == LOG

    @cached_property
    def anova(self) -> pd.DataFrame:
        """The analysis of variance by kind of term."""
        return anova(self.surface)

    @cached_property
    def anova_by_term(self) -> pd.DataFrame:
        """Term by term."""
        table = anova_by_term(self.judge)
        if self.judge is not self.surface:
            blocked = len(self.surface.estimates) > len(self.surface.terms)
            table.loc[0, "source"] = "blocks and curvature" if blocked else "curvature"
        return table

    @cached_property
    def judge(self) -> Surface:
        """The surface whose residuals the effects are tested against."""
        return without_curvature(self.surface) if self.curved else self.surface

    def can_estimate(self, terms: set[Term]) -> bool:
        """Could the same runs fit a model of these terms?"""
        return not confounding(self.surface.model.with_terms(sorted(terms, key=usual_order)), self.surface.data)

    @cached_property
    def lack_of_fit(self) -> dict[str, float] | None:
        """F and p, if they can be had."""
        rows = self.anova[(self.anova.source == "lack of fit") & self.anova.f.notna()]
        return {"f": float(rows.f.iloc[0]), "p": float(rows.p.iloc[0])} if len(rows) else None

    @cached_property
    def relative_rmse(self) -> float:
        """The residuals' root mean square, as a part of the response's within blocks."""
        surface = self.surface
        return (surface.residual_ss / (surface.weights @ surface.within_blocks**2)) ** 0.5

    @property
    def lacks_fit(self) -> bool:
        """Is there a lack of fit worth a warning?"""
        if self.surface.identical:
            return self.relative_rmse > _GROSS_RELATIVE_RMSE
        return self.lack_of_fit is not None and self.lack_of_fit["p"] < LEVEL

    @property
    def misfit(self) -> float:
        """The released name of `relative_rmse`."""
        return self.relative_rmse

    @property
    def misfits(self) -> bool:
        """The released name of `lacks_fit`."""
        return self.lacks_fit

    @cached_property
    def screening(self) -> bool:
        """Is this a model without squares on a two-level design, whose optimum can only be a corner?"""
        straight = all(len(set(term)) == len(term) for term in self.whole.model.terms)
        return straight and centre_runs(self.surface.data) is not None

    @cached_property
    def curvature(self) -> Curvature | None:
        """The test of curvature from a two-level design's centre points."""
        return curvature(self.surface)

    @property
    def curved(self) -> bool:
        """Do the centre points show curvature?"""
        return self.curvature is not None and self.curvature.p < LEVEL

    @cached_property
    def lenth(self) -> Lenth | None:
        """Lenth's analysis of an unreplicated two-level design."""
        return lenth(self.whole)

    @cached_property
    def box_cox(self) -> BoxCox | None:
        """The best power of a response above 0, if a power of it was fitted."""
        return None if (power := self.transform.power) is None else box_cox(self.surface, power)

    @cached_property
    def lack_of_fit_if_shifted(self) -> float | None:
        """The F of the lack of fit after a shifted logarithm; None if there is no such test, or it would take long."""
        surface, data = self.surface, self.surface.data
        if self.transform.name != NONE or data.scale == "sn" or surface.df_resid < _LEAST_DF_TO_SHIFT:
            return None
        if surface.identical or (surface.strata and len(data.rows) > _MOST_ROWS_REFITTED):
            return None
        transform = shifted_log(data.response, self.maximize, lambda y: residuals_of(surface, y), surface.df_resid)
        shifted = fit_surface(surface.model, data, transform.apply(data.response))
        test = Checks(shifted, shifted, transform).lack_of_fit
        return test["f"] if test else None

    @cached_property
    def omitted(self) -> list[Term]:
        """Terms that the model lacks."""
        found = omitted_terms(self.whole)
        if self.lenth:
            found += self.lenth.beyond(self.lenth.simultaneous_margin)
        lacking = [term for term in dict.fromkeys(found) if term not in self.whole.model.columns_of]
        if not self.whole.strata:
            return lacking
        return (self._confirmed(lacking) if lacking else []) or omitted_between_plots(self.whole)

    def _confirmed(self, lacking: list[Term]) -> list[Term]:
        """The terms that pass the test of their own stratum. One that only varies also shows in the residuals."""
        whole = self.whole
        model = whole.model.with_terms([*whole.model.terms, *lacking])
        if confounding(model, whole.data):
            return []
        wider = fit_surface(model, whole.data, whole.y)
        return [term for term in lacking if wider.test(wider.hypotheses[model.term_name(term)]).p < _OMITTED_LEVEL]

    @cached_property
    def aliases(self) -> dict[Term, list[tuple[Term, int]]]:
        """The aliases of the fitted terms, the omitted ones and Lenth's."""
        model = self.surface.model
        terms = [*model.terms, *self.omitted, *(self.lenth.effects if self.lenth else ())]
        return aliases(model, self.surface.data, list(dict.fromkeys(terms)))

    def alias_names(self, term: Term) -> list[str]:
        """A minus sign marks an alias whose column is the term's opposite."""
        name = self.surface.model.term_name
        return [name(other) if sign > 0 else f"-{name(other)}" for other, sign in self.aliases.get(term, ())]

    @cached_property
    def active(self) -> list[Term]:
        """The fitted terms that stand out from the noise: by their F test, or else by Lenth's margin."""
        surface, model = self.judge, self.surface.model
        free = [term for term in model.terms if term not in model.fixed_terms]
        if not surface.df_resid and self.lenth:
            return [term for term in self.lenth.beyond(self.lenth.margin) if term in free]
        if surface.exact:
            return [term for term in free if surface.extra_ss(model.columns_of[term]) > 1e-16 * surface.total_ss]
        p_values = self.anova_by_term.p.to_numpy()[-1 - len(free) : -1]
        return [term for term, p in zip(free, p_values, strict=True) if p <= LEVEL]

    @cached_property
    def only_noise(self) -> bool:
        """Does nothing stand out, in the model or beside it?"""
        whole = self.whole
        if not whole.df_resid and self.lenth:
            return not self.lenth.beyond(self.lenth.chance_margin)
        if whole.exact or self.curved or self.omitted or (self.lacks_fit and not whole.identical):
            return False
        if whole.overall_p < LEVEL:
            return False
        terms = anova_by_term(whole).iloc[:-1]  # without the residual
        if len(whole.estimates) > len(whole.terms):
            terms = terms.iloc[1:]
        one_stands_out = (terms.p * len(terms) < 0.01).any()
        by_lenth = self.lenth is not None and self.lenth.beyond(self.lenth.simultaneous_margin)
        return not (one_stands_out or by_lenth or whole.identical)
