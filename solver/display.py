"""How results show themselves in a notebook."""

from __future__ import annotations

import html
from collections.abc import Sequence

_MOST_ROWS = 30


def html_table(caption: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """The first rows of a table, with all text escaped."""

    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows[:_MOST_ROWS])
    more = f"<p>and {len(rows) - _MOST_ROWS:,} more</p>" if len(rows) > _MOST_ROWS else ""
    return f"<p>{html.escape(caption)}</p><table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>{more}"
