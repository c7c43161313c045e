"""The steps that a recipe takes from a normalised table to tested proteins: impute, aggregate and test."""

from dataclasses import dataclass, replace
from typing import Any

from limen.compute.resources import Compute
from limen.data.abundance import Abundance
from limen.data.model import Model
from limen.data.proteins import Membership
from limen.data.results import Comparison
from limen.differential.compare import apply_test
from limen.differential.support import Support, mark_imputed
from limen.impute.complete import apply_imputer
from limen.preprocess.aggregate import aggregate
from limen.recipes import Settings


@dataclass(frozen=True)
class Outcome:
    comparison: Comparison
    proteins: Abundance
    imputed: Abundance | None = None
    imputer_fit: Any = None


def follow_recipe(
    table: Abundance, model: Model, membership: Membership, settings: Settings, compute: Compute
) -> Outcome:
    recipe = settings.recipe

    def to_proteins(peptides: Abundance) -> Abundance:
        if peptides.proteins is None:
            return peptides
        how, shared = settings.options["aggregate"], settings.options["shared"]
        return aggregate(peptides, method=how, shared=shared, threads=compute.threads)

    def test(levels: Abundance) -> Comparison:
        return apply_test(recipe.test, levels, model, settings.test_options, seed=settings.seed, compute=compute)

    if not recipe.aggregates:
        comparison = test(table)
        assert comparison.proteins is not None
        imputed = comparison.fit.imputation.abundance if recipe.fit_imputes else None
        return Outcome(comparison, comparison.proteins, imputed)
    if recipe.imputer is None:
        proteins = to_proteins(table)
        return Outcome(test(proteins), proteins)
    if recipe.pools:
        from limen.differential.pooling import pooled_test
        from limen.impute.imp4p.multiple import multiple_imputations

        rounds = multiple_imputations(
            table, design=model.design, seed=settings.seed, compute=compute, **settings.imputer_options
        )
        comparison = pooled_test(map(to_proteins, rounds.completed()), model, compute=compute, **settings.test_options)
        assert comparison.proteins is not None
        imputation, proteins = rounds.imputation, comparison.proteins
    else:
        imputation = apply_imputer(
            recipe.imputer, table, model.design, settings.imputer_options, seed=settings.seed, compute=compute
        )
        proteins = to_proteins(imputation.abundance)
        comparison = test(proteins)
    marked = mark_imputed(comparison.results, proteins, Support.count(membership, table, imputation.abundance), model)
    return Outcome(replace(comparison, results=marked), proteins, imputation.abundance, imputation.fit)
