"""import-linter holds the layers, so no import may be hidden from it."""

import re

from commands import ROOT


def test_no_module_of_ours_is_imported_by_name():
    """The package's front door loads public names lazily, and lists the same imports for the linter to see."""
    sources = [path for package in ("calib", "designs", "solver") for path in (ROOT / package).rglob("*.py")]
    by_name = re.compile(r"""(import_module|__import__)\(\s*f?["'](calib|designs|solver|\.|\{)""")
    assert len(sources) > 100
    assert [path.name for path in sources if by_name.search(path.read_text("utf-8"))] == []
