"""The samples of a simulated study: conditions, replicates, batches and patients."""

from string import ascii_uppercase

import numpy as np

from limen.benchmark.simulation.presets import Settings
from limen.data.design import Design


def simulated_design(settings: Settings, rng: np.random.Generator) -> Design:
    """Every batch holds each condition, and a sample's technical replicates share its batch."""
    shape = (settings.conditions, settings.replicates, settings.technical_replicates)
    condition, replicate, run = (index.ravel() for index in np.indices(shape))
    letters = [ascii_uppercase[number] for number in condition]
    if settings.patients:
        sources = [f"S{number + 1:03d}" for number in condition * settings.replicates + replicate]
        columns = _patients(settings, condition.tolist(), replicate.tolist(), rng)
    else:
        sources = [f"{letter}{number + 1}" for letter, number in zip(letters, replicate, strict=True)]
        columns = {"condition": letters}
        if settings.batches > 1:
            columns["batch"] = [f"batch{number % settings.batches + 1}" for number in replicate]
    if settings.technical_replicates == 1:
        return Design(sources, columns)
    samples = [f"{source}_{number + 1}" for source, number in zip(sources, run, strict=True)]
    return Design(samples, {**columns, "biological": sources})


def _patients(
    settings: Settings, condition: list[int], replicate: list[int], rng: np.random.Generator
) -> dict[str, list[str]]:
    """The last quarter of each condition's samples are second visits of its first subjects."""
    subjects = settings.replicates - settings.replicates // 4
    person = [number % subjects for number in replicate]
    subject = [level * subjects + number for level, number in zip(condition, person, strict=True)]
    is_case = np.arange(settings.conditions * subjects) >= subjects
    ages = np.clip(rng.normal(62 + 3 * is_case, 9), 30, 90)
    sexes = rng.choice(["f", "m"], len(ages))
    levels = ["control", "case", *(f"case{number}" for number in range(2, settings.conditions))]
    sites = ["discovery", "validation", *(f"validation{number}" for number in range(2, settings.batches))]
    return {
        "condition": [levels[level] for level in condition],
        "site": [sites[number % settings.batches] for number in person],
        "subject": [f"subject{number + 1:03d}" for number in subject],
        "visit": ["first" if number < subjects else "second" for number in replicate],
        "age": [f"{ages[number]:.0f}" for number in subject],
        "sex": [str(sexes[number]) for number in subject],
    }
