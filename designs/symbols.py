"""A factor's symbol: a few characters of plain LaTeX mathematics, which can do nothing but stand in a formula."""

from __future__ import annotations

import re
import string

MAX_SYMBOL = 60  # characters
_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "varepsilon", "zeta", "eta", "theta", "vartheta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "pi", "rho", "varrho", "sigma", "tau", "upsilon", "phi", "varphi", "chi", "psi"),
    *("omega", "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"),
)
_SIGNS = ("ell", "infty", "star", "ast", "prime", "cdot", "times", "pm", "max", "min", "log", "ln", "exp")
_MARKS = ("hat", "bar", "tilde", "dot", "vec", "sqrt", "mathrm", "mathit", "mathbf", "mathsf", "mathcal")
_ARGUMENTS = {f"\\{name}": 0 for name in (*_GREEK, *_SIGNS)} | {f"\\{name}": 1 for name in _MARKS} | {r"\frac": 2}
_CHARACTERS = frozenset(string.ascii_letters + string.digits + "()[]+-=,.*/|<>")
_TOKEN = re.compile(r"\\[A-Za-z]+|[^ ]")
_ENDS_IN_COMMAND = re.compile(r"\\[A-Za-z]+$")
_UPRIGHT = re.compile(r"\\text(?:rm)?(?![A-Za-z])")  # people write it for \mathrm, which needs no package


def plain_symbol(text: str) -> str:
    """A symbol without any dollar signs around it, and with each script's argument in braces.

    Raises:
        ValueError: If it is anything but plain mathematics. The message gives the cause.
    """
    if len(text) > MAX_SYMBOL:
        raise ValueError(f"it is longer than {MAX_SYMBOL} characters")
    inner = re.sub(r"^\$(.+)\$$", r"\1", text.strip(" "))
    waiting = _TOKEN.findall(_UPRIGHT.sub(r"\\mathrm", inner))[::-1]
    formula = _formula(waiting)
    if waiting:
        raise ValueError("its braces do not match")
    return formula


def _formula(waiting: list[str]) -> str:
    """Take tokens from the end of `waiting`, up to a closing brace."""
    formula, scripts = "", set[str]()
    while waiting and waiting[-1] != "}":
        if waiting[-1] not in ("_", "^", "'"):
            formula += (" " if _ENDS_IN_COMMAND.search(formula) else "") + _atom(waiting)
            scripts = set()
            continue
        mark = waiting.pop()
        is_further_prime = mark == "'" and formula.endswith("'")
        if (script := mark.replace("'", "^")) in scripts and not is_further_prime:
            raise ValueError("it has two subscripts or two superscripts in a row; put them in braces")
        scripts.add(script)
        formula += mark if mark == "'" else mark + _argument(waiting)
    return formula


def _argument(waiting: list[str]) -> str:
    atom = _atom(waiting)
    return atom if atom.startswith("{") else f"{{{atom}}}"


def _atom(waiting: list[str]) -> str:
    if not waiting:
        raise ValueError("something is missing at its end")
    token = waiting.pop()
    if token == "{":
        inner = _formula(waiting)
        if not waiting:
            raise ValueError("its braces do not match")
        waiting.pop()
        return f"{{{inner}}}"
    if token in _ARGUMENTS:
        return token + "".join(_argument(waiting) for _ in range(_ARGUMENTS[token]))
    if token not in _CHARACTERS:
        raise ValueError(f"it may not have {token if token.isprintable() else repr(token)} there")
    return token


def symbol_problem(text: object) -> str | None:
    """Why a text is no symbol; None if it is one."""
    rule = r"a symbol is plain mathematics in LaTeX, such as p_c or \alpha"
    if not isinstance(text, str):
        return f"{rule}, and not {text!r}"
    try:
        plain_symbol(text)
    except ValueError as cause:
        return f"{rule}, but {cause}"
    return None
