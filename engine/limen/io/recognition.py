"""Which format a file is in, and which of its levels and quantities the user means."""

import importlib
from collections.abc import Sequence

from limen.data.columns import column_key
from limen.errors import InputError, OptionError, listed
from limen.io.assembly.recipe import Recipe
from limen.io.assembly.rules import Filters
from limen.io.formats import FORMATS, LEVELS, TITLES
from limen.io.tables.base import Table

Offer = tuple[Table, Recipe]


def recognise(tables: Sequence[Table], format: str, filters: Filters) -> tuple[str, list[Offer]]:
    """The format, and every way to read the file, with the default first."""
    named = {column_key(name): name for name in ("auto", *FORMATS)}.get(column_key(format))
    if named is None:
        raise OptionError(f"There is no format {format!r}. Choose from {listed(FORMATS, most=30)}.")
    problems: list[InputError] = []
    for name in FORMATS if named == "auto" else (named,):
        module = importlib.import_module(f"limen.io.formats.{name.replace('-', '_')}")
        offers: list[Offer] = []
        for table in tables:
            if named != "auto" or (module.recognises(table) and _may_be(name, table)):
                try:
                    offers += [(table, recipe) for recipe in module.recipes(table, filters)]
                except InputError as problem:
                    problems.append(problem)
        if offers:
            return name, _in_order(name, offers)
        if problems:
            break
    if named != "auto":
        raise InputError(f"The input cannot be read as {TITLES[named]}. {problems[0]}")
    raise problems[0]


def _may_be(format: str, table: Table) -> bool:
    """A table in limen's own layout stays one, whatever its samples are called."""
    return format in ("plain", "anndata") or table.columns[0].casefold() != "feature"


def _in_order(format: str, offers: list[Offer]) -> list[Offer]:
    if format == "proline":
        return sorted(offers, key=lambda offer: LEVELS.index(offer[1].level))
    if offers[0][0].kind != "workbook":
        return offers
    # Of several sheets, the table is the one that is laid out as limen's, or else the largest.
    sheet = max(
        (table for table, _ in offers),
        key=lambda table: (table.find("feature") is not None, len(table.layout.preview) * len(table.columns)),
    )
    return [offer for offer in offers if offer[0] is sheet]


def choose(offers: Sequence[Offer], level: str | None, quantity: str | None) -> list[Offer]:
    """The offer that was asked for. With no quantity named, the level's others follow, in case it has no value."""
    at_level = [offer for offer in offers if level is None or offer[1].level == level.casefold()]
    name = offers[0][0].file_name
    if not at_level:
        raise OptionError(f"{name!r} has no level {level!r}. It offers {_menu(offers)}.")
    if quantity is None:
        return [offer for offer in at_level if offer[1].level == at_level[0][1].level]
    if chosen := [offer for offer in at_level if column_key(offer[1].quantity) == column_key(quantity)]:
        return chosen[:1]
    where = "" if level is None else f" at the level {level}"
    raise OptionError(f"{name!r} has no quantity {quantity!r}{where}. It offers {_menu(offers)}.")


def _menu(offers: Sequence[Offer]) -> str:
    levels: dict[str, dict[str, None]] = {}
    for _, recipe in offers:
        levels.setdefault(recipe.level, {})[recipe.quantity] = None
    return "; ".join(f"the level {level} with {listed(quantities, most=30)}" for level, quantities in levels.items())
