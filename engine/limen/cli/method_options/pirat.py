"""Pirat's flags. `plain_options` are those of the method 'pirat'; `options` adds those that go with --transcripts."""

from pathlib import Path

import click

from limen.cli.options import INPUT_FILE, together


def _read_design(_ctx: click.Context, _parameter: click.Parameter, path: Path | None) -> object:
    if path is None:
        return None
    from limen.io.design import read_design

    return read_design(path)


plain_options = together(
    click.option(
        "--cell-variance",
        type=click.Choice(["summed", "own"]),
        help="pirat, pirat-s, pirat-t: push a missing value down by the variance summed over the sample's missing "
        "peptides of the protein, as the Pirat package does, or by its own, as the paper does.  [default: summed]",
    ),
    click.option(
        "--peptides-alone",
        is_flag=True,
        default=None,
        help="pirat: impute each peptide without the others of its protein.  [default: with them]",
    ),
    click.option(
        "--two-peptide-rule",
        is_flag=True,
        default=None,
        help="pirat: leave the missing values of proteins that have one peptide.  [default: impute them]",
    ),
)

options = together(
    plain_options,
    click.option(
        "--transcript-design",
        type=INPUT_FILE,
        callback=_read_design,
        help="pirat-t: the sample and condition of each column of unpaired transcripts.  [default: as in --design]",
    ),
    click.option(
        "--transcript-pairing",
        type=click.Choice(["auto", "paired", "unpaired"]),
        help="pirat-t: whether the transcripts come from the same samples.  "
        "[default: auto, paired if every sample has a column and there is no --transcript-design]",
    ),
    click.option(
        "--transcript-group-size",
        type=click.IntRange(1, 30),
        help="pirat-t: transcripts join the proteins with at most this many peptides.  [default: 1]",
    ),
)
