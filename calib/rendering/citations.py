"""The sources that a methods paragraph may cite, and the file methods.md that holds such a paragraph."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from enum import Enum
from importlib import metadata

from calib.rendering.document import Heading, Part, as_markdown

METHODS_FILE = "methods.md"
_NEEDLESS_ESCAPE = re.compile(r"(?<= )\\(?=[<>&]=? )")  # as in "p < 0.01", which people copy from the plain text


class Reference(Enum):
    """A source. In an f-string it gives its citation, such as "Holm, 1979"."""

    BELL_MCCAFFREY = (
        "Bell and McCaffrey, 2002",
        "Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear regression with "
        "multi-stage samples. Survey Methodology 28(2), 169-181.",
    )
    BEN_AMMAR = (
        "Ben-Ammar et al., 2020",
        "Ben-Ammar, O., Castagliola, P., Dolgui, A. and Hnaien, F. (2020). A hybrid genetic algorithm for a "
        "multilevel assembly replenishment planning problem with stochastic lead times. Computers & Industrial "
        "Engineering 149, 106794.",
    )
    BOX_BEHNKEN = (
        "Box and Behnken, 1960",
        "Box, G. E. P. and Behnken, D. W. (1960). Some new three level designs for the study of quantitative "
        "variables. Technometrics 2(4), 455-475.",
    )
    BOX_WILSON = (
        "Box and Wilson, 1951",
        "Box, G. E. P. and Wilson, K. B. (1951). On the experimental attainment of optimum conditions. Journal of the "
        "Royal Statistical Society B 13(1), 1-45.",
    )
    DAULTON = (
        "Daulton et al., 2021",
        "Daulton, S., Balandat, M. and Bakshy, E. (2021). Parallel Bayesian optimization of multiple noisy objectives "
        "with expected hypervolume improvement. Advances in Neural Information Processing Systems 34.",
    )
    DERRINGER_SUICH = (
        "Derringer and Suich, 1980",
        "Derringer, G. and Suich, R. (1980). Simultaneous optimization of several response variables. Journal of "
        "Quality Technology 12(4), 214-219.",
    )
    FEDOROV = (
        "Fedorov, 1972",
        "Fedorov, V. V. (1972). Theory of Optimal Experiments. Academic Press.",
    )
    FRIEDMAN = (
        "Friedman, 1937",
        "Friedman, M. (1937). The use of ranks to avoid the assumption of normality implicit in the analysis of "
        "variance. Journal of the American Statistical Association 32(200), 675-701.",
    )
    HODGES_LEHMANN = (
        "Hodges and Lehmann, 1963",
        "Hodges, J. L. and Lehmann, E. L. (1963). Estimates of location based on rank tests. Annals of Mathematical "
        "Statistics 34(2), 598-611.",
    )
    HOLM = (
        "Holm, 1979",
        "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of Statistics "
        "6(2), 65-70.",
    )
    JONES_NACHTSHEIM = (
        "Jones and Nachtsheim, 2011",
        "Jones, B. and Nachtsheim, C. J. (2011). A class of three-level designs for definitive screening in the "
        "presence of second-order effects. Journal of Quality Technology 43(1), 1-15.",
    )
    KENNEDY_OHAGAN = (
        "Kennedy and O'Hagan, 2000",
        "Kennedy, M. C. and O'Hagan, A. (2000). Predicting the output from a complex computer code when fast "
        "approximations are available. Biometrika 87(1), 1-13.",
    )
    KRAMER = (
        "Kramer, 1956",
        "Kramer, C. Y. (1956). Extension of multiple range tests to group means with unequal numbers of replications. "
        "Biometrics 12(3), 307-310.",
    )
    LENTH = (
        "Lenth, 1989",
        "Lenth, R. V. (1989). Quick and easy analysis of unreplicated factorials. Technometrics 31(4), 469-473.",
    )
    MACKINNON_WHITE = (
        "MacKinnon and White, 1985",
        "MacKinnon, J. G. and White, H. (1985). Some heteroskedasticity-consistent covariance matrix estimators with "
        "improved finite sample properties. Journal of Econometrics 29(3), 305-325.",
    )
    MCKAY = (
        "McKay et al., 1979",
        "McKay, M. D., Beckman, R. J. and Conover, W. J. (1979). A comparison of three methods for selecting values "
        "of input variables in the analysis of output from a computer code. Technometrics 21(2), 239-245.",
    )
    MEYER_NACHTSHEIM = (
        "Meyer and Nachtsheim, 1995",
        "Meyer, R. K. and Nachtsheim, C. J. (1995). The coordinate-exchange algorithm for constructing exact optimal "
        "experimental designs. Technometrics 37(1), 60-69.",
    )
    MONTGOMERY = (
        "Montgomery, 2017",
        "Montgomery, D. C. (2017). Design and Analysis of Experiments, 9th ed. Wiley.",
    )
    PATTERSON_THOMPSON = (
        "Patterson and Thompson, 1971",
        "Patterson, H. D. and Thompson, R. (1971). Recovery of inter-block information when block sizes are unequal. "
        "Biometrika 58(3), 545-554.",
    )
    PLACKETT_BURMAN = (
        "Plackett and Burman, 1946",
        "Plackett, R. L. and Burman, J. P. (1946). The design of optimum multifactorial experiments. Biometrika "
        "33(4), 305-325.",
    )
    RASMUSSEN_WILLIAMS = (
        "Rasmussen and Williams, 2006",
        "Rasmussen, C. E. and Williams, C. K. I. (2006). Gaussian Processes for Machine Learning. MIT Press.",
    )
    SATTERTHWAITE = (
        "Satterthwaite, 1946",
        "Satterthwaite, F. E. (1946). An approximate distribution of estimates of variance components. Biometrics "
        "Bulletin 2(6), 110-114.",
    )
    SCOTT_BERGER = (
        "Scott and Berger, 2010",
        "Scott, J. G. and Berger, J. O. (2010). Bayes and empirical-Bayes multiplicity adjustment in the "
        "variable-selection problem. Annals of Statistics 38(5), 2587-2619.",
    )
    SOBOL = (
        "Sobol, 1967",
        "Sobol, I. M. (1967). On the distribution of points in a cube and the approximate evaluation of integrals. "
        "USSR Computational Mathematics and Mathematical Physics 7(4), 86-112.",
    )
    SKILLINGS_MACK = (
        "Skillings and Mack, 1981",
        "Skillings, J. H. and Mack, G. A. (1981). On the use of a Friedman-type statistic in balanced and unbalanced "
        "block designs. Technometrics 23(2), 171-177.",
    )
    TAGUCHI = (
        "Taguchi, 1986",
        "Taguchi, G. (1986). Introduction to Quality Engineering. Asian Productivity Organization.",
    )
    TAMHANE = (
        "Tamhane, 1979",
        "Tamhane, A. C. (1979). A comparison of procedures for multiple comparisons of means with unequal variances. "
        "Journal of the American Statistical Association 74(366), 471-480.",
    )
    THOMPSON = (
        "Thompson, 1933",
        "Thompson, W. R. (1933). On the likelihood that one unknown probability exceeds another in view of the "
        "evidence of two samples. Biometrika 25(3/4), 285-294.",
    )
    WILCOXON = (
        "Wilcoxon, 1945",
        "Wilcoxon, F. (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1(6), 80-83.",
    )

    def __init__(self, citation: str, entry: str) -> None:
        self.citation, self.entry = citation, entry

    def __str__(self) -> str:
        return self.citation


def software() -> str:
    """The name and the version of this program, such as "calib 0.2.0"."""
    return f"calib {metadata.version('hga-calib')}"


def counted(count: int, noun: str) -> str:
    """Such as "1 run" or "1,200 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def methods_text(sentences: Iterable[str]) -> str:
    """The sentences as one paragraph of Markdown, followed by the sources that they cite."""
    paragraph = " ".join(" ".join(sentences).split())  # a line break in a user's name must not begin a new block
    entries = sorted(reference.entry for reference in Reference if reference.citation in paragraph)
    references: list[Part] = [Heading("References"), *entries] if entries else []
    return _NEEDLESS_ESCAPE.sub("", as_markdown([Heading("Methods"), paragraph, *references]))
