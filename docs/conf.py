"""Sphinx's settings. From the repository's root, `sphinx-build -W -c docs . build/site` builds the site.

The source folder is that root, so that a relative link from docs/ to reports/ or data/ works in the site as it does in
the repository.
"""

from importlib import import_module, metadata

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

project = "calib"
release = metadata.version("hga-calib")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**", "reports/*.md", "data/README.md"]
exclude_patterns = [".*", "build", "runs"]

myst_heading_anchors = 4
smartquotes = False  # It would turn the two hyphens of an option into a dash.

default_role = "code"  # Docstrings put code between single backticks, as Markdown does.
autodoc_default_options = {"members": True}
autodoc_preserve_defaults = True
napoleon_numpy_docstring = False
napoleon_use_ivar = True
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"calib {release}"
html_show_copyright = False


def complete_reports(app: Sphinx, name: str, source: list[str]) -> None:
    """Lists the pages of reports/ under their README, and gives a title to those that are a command's output."""
    if name == "reports/README":
        source[0] += "\n```{toctree}\n:glob:\n:hidden:\n\n*\n```\n"
    elif name.startswith("reports/") and not source[0].startswith("# "):
        source[0] = f"# The output of `calib paper {name.removeprefix('reports/')}`\n\n{source[0]}"


def keep_colons(app: Sphinx, kind: str, name: str, value: object, options: object, lines: list[str]) -> None:
    """Puts an empty type before the description of a property or a result.

    Otherwise napoleon would take the words before a colon in the sentence for the type.
    """
    for number, line in enumerate(lines):
        starts_description = lines[number - 1] in ("Returns:", "Yields:") if number else kind == "property"
        if starts_description:
            lines[number] = line.replace(line.lstrip(), f": {line.lstrip()}", 1)


def check_public_names(app: Sphinx, environment: BuildEnvironment) -> None:
    """Warns of a public object that the API page lacks, since autodoc leaves one out silently."""
    public = {
        f"{package}.{name}": getattr(import_module(package), name)
        for package in ("calib", "designs", "solver")
        for name in import_module(package).__all__
    }
    described = [value for name, value in public.items() if name in environment.domains["py"].objects]
    for name, value in public.items():
        if not any(value is other for other in described):
            logging.getLogger(__name__).warning("The API page does not describe %s.", name)


def setup(app: Sphinx) -> None:
    """Registers the hooks above, and shows CSV examples as plain text."""
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", complete_reports)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)  # napoleon has the default priority, 500
    app.connect("env-check-consistency", check_public_names)
