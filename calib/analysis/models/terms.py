"""Which model to fit: the user's own terms, and terms that the data cannot have."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from calib.analysis.models.screening import centre_runs
from calib.analysis.models.surface import column_names
from calib.analysis.tables.observations import Observations
from calib.errors import InputError, nearest, some
from calib.io.tables import folded
from designs import Factor
from designs.factors import MAX_FACTORS
from designs.model import Model, Term, active_factors, usual_order
from designs.plans.quality import describe_confounding

MAX_DEGREE = 8
_MOST_CONFOUNDED_SHOWN = 4
_AFTER_NAME = re.compile(r"\s*(?:(?:\^|\*\*)\s*([1-9])\s*)?(?:([:*])\s*(?=\S)|$)")


def model_of(data: Observations, kind: str) -> Model:
    """A named model; for a mixture, Scheffé's."""
    if data.components:
        return Model.of_mixture(data.factors, kind, data.components, data.total)
    model = replace(Model.of(data.factors, kind), nested=tuple(data.nested))
    return model.with_terms(term for term in model.terms if not model.crosses_nesting(term))


def parse_model(texts: Sequence[str], data: Observations) -> Model:
    """Terms such as `A`, `A:B` and `A^2`. `A*B` stands for A, B and A:B."""
    linear = model_of(data, "linear")
    terms = {term for text in texts if text != "1" for term in _parse(text, data.factors)}
    return linear.with_terms(sorted(terms | set(linear.fixed_terms), key=usual_order)).within_limit("given")


def _spellings(factors: Sequence[Factor]) -> dict[str, int]:
    """Design-Expert's `A:Heat` may be called A or Heat, and a log-scaled factor `log(A)`."""
    spellings: dict[str, int] = {}
    for index, factor in enumerate(factors):
        if labelled := re.fullmatch(r"([A-Z]): ?(.+)", factor.name):
            spellings |= dict.fromkeys(map(folded, labelled.groups()), index)
        if factor.log:
            spellings[folded(f"log({factor.name})")] = index
    return spellings | {folded(factor.name): index for index, factor in enumerate(factors)}


def _parse(text: str, factors: Sequence[Factor]) -> Iterator[Term]:
    spellings, rest = _spellings(factors), folded(text.replace("²", "^2").replace("³", "^3")).strip()
    crossed: list[Term] = [()]
    while rest:
        for name in sorted(spellings, key=len, reverse=True):  # a name may itself hold a colon
            if rest.startswith(name) and (after := _AFTER_NAME.match(rest, len(name))):
                break
        else:
            word = re.split(r"[:*^]", text.strip()[-len(rest) :])[0].strip()
            raise InputError(
                f"the term {text!r} cannot be read at {word!r}: terms are spelled A, A:B or A^2, from the factors; "
                f"{nearest(word, [factor.name for factor in factors])}"
            )
        crossed[-1] += (spellings[name],) * int(after[1] or 1)
        if after[2] == "*":
            crossed.append(())
        rest = rest[after.end() :]
    if sum(map(len, crossed)) > MAX_DEGREE:
        raise InputError(f"the term {text!r} multiplies more than {MAX_DEGREE} factors, which is the limit")
    for size in range(1, len(crossed) + 1):
        for chosen in itertools.combinations(crossed, size):
            yield tuple(sorted(itertools.chain(*chosen)))


def values_run(data: Observations) -> list[np.ndarray]:
    """The coded values at which each factor was run, in order. A nested factor counts only where it is active."""
    active = active_factors(data.coded, data.nested)
    return [np.unique(column[own]) for column, own in zip(data.coded.T, active.T, strict=True)]


def levels_run(data: Observations) -> list[int]:
    """How many values of each numeric factor were run; 2 for a categorical one, which has no powers either."""
    pairs = zip(data.factors, values_run(data), strict=True)
    return [2 if factor.categorical else len(values) for factor, values in pairs]


def impossible_terms(model: Model, data: Observations) -> list[Term]:
    """The terms with a power that a factor has too few levels to show, such as the square of a two-level factor."""
    levels = levels_run(data)
    return [term for term in model.terms if any(n >= max(2, levels[k]) for k, n in Counter(term).items())]


def possible(model: Model, data: Observations) -> Model:
    """The model without its impossible terms, and without those that nesting rules out."""
    impossible = set(impossible_terms(model, data))
    return model.with_terms(term for term in model.terms if term not in impossible and not model.crosses_nesting(term))


def incomplete_levels(data: Observations, terms: Sequence[Term], best: np.ndarray) -> list[tuple[str, str]]:
    """The levels to leave out, with their factors, so that every pair of levels in some interactions has been run.

    As few runs as possible are lost, and no level of the coded point `best`. It is empty if that cannot be done.
    """
    kept, dropped = np.ones(len(data.coded), bool), []
    for term in terms:
        if len(set(term)) != 2 or not all(data.factors[index].categorical for index in term):
            continue
        while True:
            first, second = (np.unique(data.coded[kept, index]).tolist() for index in term)
            run = set(map(tuple, data.coded[kept][:, term].tolist()))
            if not (empty := [cell for cell in itertools.product(first, second) if cell not in run]):
                break
            options = [
                (index, level)
                for index, level, levels in zip(term, empty[0], (first, second), strict=True)
                if level != best[index] and len(levels) > 2
            ]
            if not options:
                return []
            index, level = min(options, key=lambda own: (data.coded[kept, own[0]] == own[1]).sum())
            kept &= data.coded[:, index] != level
            dropped.append((data.factors[index].name, str(data.factors[index].levels[int(level)])))
    return dropped


def is_orthogonal_array(data: Observations) -> bool:
    """Is each pair of levels of any two factors run, and in proportion to how often each of the two is?"""
    if data.components or data.nested:
        return False
    points = np.unique(data.coded, axis=0)
    codes = [np.unique(column, return_inverse=True)[1] for column in points.T]
    for first, second in itertools.combinations(codes, 2):
        if (first.max() + 1) * (second.max() + 1) > len(points):
            return False
        together = np.zeros((first.max() + 1, second.max() + 1))
        np.add.at(together, (first, second), 1)
        if (together * len(points) != np.outer(together.sum(axis=1), together.sum(axis=0))).any():
            return False
    return True


def refusal(model: Model, kind: str, data: Observations, confounded: dict[str, list[str]]) -> InputError:
    """Why the data cannot estimate the model, and what would mend it."""
    size = len(column_names(model, data))
    distinct = len(np.unique(np.column_stack([data.coded, data.block]), axis=0))
    lost = {term for term, name in zip(model.column_terms, model.names, strict=True) if name in confounded}
    if any(len(term) == 1 for term in lost) and distinct >= len(data.factors) + len(data.block_labels):
        mains = {name for term, name in zip(model.column_terms, model.names, strict=True) if len(term) == 1}
        confounded = {name: others for name, others in confounded.items() if name in mains}  # the rest follows
        mend = "Leave out one of the columns that move together, with --ignore, or add runs that vary them apart"
    elif kind == "given":
        mend = "Keep one term of each group in --terms, let --select choose, or add runs with calib design --augment"
    elif all(len(set(term)) < len(term) for term in lost):
        mend = "Add axial points with calib design --augment, so that each factor has three levels, or use "
        mend += "--model interactions"
    elif kind == "linear":
        mend = "Add runs with calib design --augment, use fewer factors, or let --select choose among them"
    else:
        mend = "Use --select to choose the terms, or --model linear, or add runs with calib design --augment"
    if kind == "quadratic" and (centre := centre_runs(data)) is not None and centre.any():
        mend += ". The simpler model tests the centre points for curvature"
    few = f" It has {size} coefficients, and there are only {distinct} distinct points." if distinct < size else ""
    factors = some([factor.name for factor in data.factors], MAX_FACTORS)
    roles = f" The factors were taken to be {factors}. Use --factors, --ignore or --block to change that."
    roles = roles if data.columns else ""
    named = describe_confounding(dict(itertools.islice(confounded.items(), _MOST_CONFOUNDED_SHOWN)))
    if (more := len(confounded) - _MOST_CONFOUNDED_SHOWN) > 0:
        named += f"; and {more} more"
    return InputError(
        f"{data.source}: these {len(data.rows)} rows cannot estimate the {kind} model: {named}.{few} {mend}.{roles}"
    )
