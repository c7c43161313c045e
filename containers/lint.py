"""Lint the Apptainer definition and the Bioconda recipe as far as that can be done without Apptainer and Conda."""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import jinja2
import yaml

FOLDER = Path(__file__).resolve().parent
SECTIONS = {"arguments", "files", "post", "environment", "runscript", "test", "labels", "help"}
SHELL_SECTIONS = {"post", "environment", "runscript", "test"}
RECIPE_KEYS = {
    "package": {"name", "version"},
    "build": {"number", "script", "run_exports"},
    "requirements": {"build", "host", "run"},
    "test": {"commands"},
    "about": {"home", "license", "license_file", "summary"},
}


def shell_problems(script: str) -> Iterator[str]:
    check = subprocess.run(["shellcheck", "--shell=sh", "-"], input=script, capture_output=True, text=True)
    if check.returncode:
        yield check.stdout + check.stderr


def definition_problems(text: str) -> Iterator[str]:
    stages = re.split(r"^Bootstrap: .*\n", text, flags=re.MULTILINE)[1:]
    if not stages or not all(stage.startswith("From: ") for stage in stages):
        yield "Each stage of limen.def must open with Bootstrap and From."
    for stage in stages:
        for name, rest, body in re.findall(r"^%(\w+)(.*)\n((?:(?:    .*)?\n)*)", stage, flags=re.MULTILINE):
            if name not in SECTIONS:
                yield f"limen.def has the unknown section %{name}."
            elif name in SHELL_SECTIONS:
                yield from shell_problems(body)
            elif name == "files" and not rest:
                sources = [line.split()[0] for line in body.splitlines() if line]
                yield from (f"limen.def copies the absent {s}." for s in sources if not (FOLDER.parent / s).exists())


def recipe_problems(text: str) -> Iterator[str]:
    functions = dict.fromkeys(("compiler", "stdlib", "pin_subpackage"), lambda name, **_: name)
    recipe = yaml.safe_load(
        jinja2.Template(text, undefined=jinja2.StrictUndefined).render(PYTHON="python", **functions)
    )
    for section, keys in RECIPE_KEYS.items():
        yield from (f"meta.yaml lacks {section}/{key}." for key in sorted(keys - set(recipe.get(section, ()))))
    yield from shell_problems("\n".join([recipe["build"]["script"], *recipe["test"]["commands"]]))


if __name__ == "__main__":
    problems = [
        *definition_problems((FOLDER / "limen.def").read_text()),
        *recipe_problems((FOLDER / "bioconda" / "meta.yaml").read_text()),
    ]
    sys.exit("\n".join(problems) or None)
