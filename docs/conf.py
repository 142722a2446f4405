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
napoleon_use_ivar = True
python_maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"calib {release}"
html_show_copyright = False


def add_missing_title(app: Sphinx, name: str, source: list[str]) -> None:
    """Gives a title to the pages in reports/ that are a command's output, since they start with a section."""
    if name.startswith("reports/") and not source[0].startswith("# "):
        source[0] = f"# The output of `calib paper {name.removeprefix('reports/')}`\n\n{source[0]}"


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
    app.connect("source-read", add_missing_title)
    app.connect("env-check-consistency", check_public_names)
