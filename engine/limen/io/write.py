"""Write tables as tab-separated text."""

from pathlib import Path

import pandas as pd

from limen.data.abundance import Abundance
from limen.data.design import Design


def write_table(table: Abundance | Design | pd.DataFrame, path: str | Path) -> None:
    frame = table if isinstance(table, pd.DataFrame) else table.to_frame()
    flags = {name: frame[name].map({True: "true", False: "false"}) for name in frame.select_dtypes(bool)}
    frame.assign(**flags).to_csv(path, sep="\t", na_rep="NA", index=False)
