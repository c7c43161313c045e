"""The flags that say how to read an export. Each is a keyword of `read_export` and of `io.study.read_study`."""

import click

from limen.cli import options as shared
from limen.io.formats import FORMATS, LEVELS

KEYWORDS = (
    "format",
    "level",
    "quantity",
    "scale",
    "sheet",
    "q_value",
    "library_q_values",
    "keep_decoys",
    "keep_contaminants",
)

options = shared.together(
    click.option(
        "--format",
        type=click.Choice(["auto", *FORMATS], case_sensitive=False),
        default="auto",
        show_default=True,
        help="The program that wrote the input; auto recognises it from the content.",
    ),
    click.option(
        "--level",
        type=click.Choice(LEVELS, case_sensitive=False),
        help="What a row is, where the file offers a choice.  [default: by format]",
    ),
    click.option(
        "--quantity",
        metavar="NAME",
        help="Which of the file's quantities to read, such as 'LFQ intensity'.  [default: by format]",
    ),
    shared.scale,
    shared.sheet,
    click.option(
        "--q-value",
        type=click.FloatRange(0, 1),
        help="Remove identifications whose q-value is above this; 1 keeps them all.  [default: 0.01]",
    ),
    click.option(
        "--library-q-values",
        is_flag=True,
        help="DIA-NN: filter on the library's q-values in place of the global ones.",
    ),
    click.option("--keep-decoys", is_flag=True, help="Keep the rows that the search engine marks as decoys."),
    click.option("--keep-contaminants", is_flag=True, help="Keep the rows that it marks as contaminants."),
)
