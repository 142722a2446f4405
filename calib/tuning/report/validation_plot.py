"""The figure of a validation: its gain on each instance."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from calib.rendering.canvas import BLUE, GREY, drawing, panels, picture
from calib.rendering.document import Picture

_CAPTION = (
    "Each dot is the recommended setting's gain on one instance. Above the line it is better, and below it worse."
)


def gains_picture(document: Mapping[str, Any], folder: Path) -> list[Picture]:
    """The figure for what validation.json holds, if that has several gains. It is also saved in `folder`."""
    gains = sorted(row["gain_percent"] for row in document["instances"] if row["gain_percent"] is not None)
    if len(gains) < 2 or not any(gains):
        for kind in ("svg", "pdf"):
            (folder / f"validation.{kind}").unlink(missing_ok=True)
        return []
    with drawing():
        figure, (axes,) = panels(1, 1, 5.8, 2.2)
        axes.vlines(range(len(gains)), 0, gains, color=GREY, linewidth=0.8)
        axes.plot(gains, "o", color=BLUE, markersize=3.5)
        axes.axhline(0, color="black", linewidth=0.8)
        across = f"the {len(gains):,} {document['instance_kind']} instances, in order of gain"
        axes.set(xticks=[], xlabel=across, ylabel=f"gain over the {document['reference']} (%)")
        return [picture(figure, "validation", _CAPTION, folder)]
