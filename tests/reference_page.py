"""`python -m tests.reference_page` writes docs/commands.md from the commands' own help."""

import click

from limen.cli import cli
from tests.conftest import ROOT
from tests.surface import commands

PAGE = ROOT / "docs" / "commands.md"
_OPENING = """# Commands

This page is each command's `--help`. Messages and progress go to standard error. The exit code is 0 on success, 1 for a
problem in the data and 2 for a wrong call. Outputs appear whole or not at all, and never replace an input.
"""


def commands_page():
    rows, sections = ["| Command | What it does |", "|---|---|"], []
    for name, command in commands().items():
        rows.append(f"| [`{name}`](#{name}) | {command.get_short_help_str(200)} |")
        context = click.Context(command, info_name=f"limen {name}", terminal_width=118, **cli.context_settings)
        text = command.get_help(context)
        sections.append(f"## {name}\n\n```text\n{text}\n```\n")
    return "\n".join([_OPENING, *rows, "", *sections])


if __name__ == "__main__":
    PAGE.write_text(commands_page())
