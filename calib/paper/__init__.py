"""The tables of Ben-Ammar et al. (2020), beside ours."""

from importlib import resources

import pandas as pd

from calib.tuning.report.table4 import published_table4

CITATION = "Ben-Ammar, Castagliola, Dolgui and Hnaien (2020), Computers & Industrial Engineering 149, 106794"


def published(name: str) -> pd.DataFrame:
    """One of the published tables: table4, tables5to8 or table9."""
    if name == "table4":  # the main report shows it, so it is kept there
        return published_table4()
    with (resources.files(__name__) / "published" / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)
