"""Read a design."""

from pathlib import Path

import pandas as pd

from limen.data.design import Design
from limen.io.table import read_table


def read_design(path: str | Path) -> Design:
    return Design.from_frame(pd.DataFrame(read_table(path)))
