"""How the cost of filtering, normalising, aggregating and testing grows with the table."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.harness import COHORT_SHAPES, print_table
from limen.data.abundance import Abundance
from limen.data.design import Design
from limen.differential.compare import compare_conditions
from limen.preprocess.aggregate import aggregate
from limen.preprocess.filter import filter_features
from limen.preprocess.normalize import normalize


def cohort(rows: int, samples: int) -> Abundance:
    """About ten peptides per protein, and a quarter of the values missing."""
    rng = np.random.default_rng(0)
    level = rng.normal(20, 2, rows)
    values = np.empty((rows, samples))
    for column in values.T:
        column[:] = level + rng.normal(rng.normal(0, 0.3), 0.3, rows)
        column[column + rng.normal(0, 1, rows) < 18.5] = np.nan
    owner = np.repeat(np.arange(rows), rng.geometric(0.1, rows))[:rows]
    return Abundance(values, range(rows), range(samples), [f"P{number}" for number in owner])


def costs(rows: int, samples: int) -> list[float]:
    """Each step's CPU seconds, their sum, and the process's peak memory in MB."""
    table = cohort(rows, samples)
    design = Design(table.samples, {"condition": list("AB") * (samples // 2)})
    clock = [time.process_time()]
    for step in (filter_features, normalize, aggregate):
        table = step(table)
        clock.append(time.process_time())
    compare_conditions(table, design, method="moderated", threads=1)
    clock.append(time.process_time())
    return [*np.diff(clock), clock[-1] - clock[0], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024]


def warm_up() -> None:
    """Load the methods' modules, whose fixed cost would flatter the ratios."""
    costs(500, 6)


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), warm_up, max_tasks_per_child=1) as pool:
        measured = [pool.submit(costs, *shape).result() for shape in COHORT_SHAPES]
    rows = [
        [f"{shape[0]:,} x {shape[1]}", *cost[:-1], cost[-2] / measured[0][-2], cost[-1]]
        for shape, cost in zip(COHORT_SHAPES, measured, strict=True)
    ]
    header = ["Table", "filter", "normalize", "aggregate", "moderated", "All", "Ratio to the first", "Peak MB"]
    print_table("CPU seconds on one thread, without reading and writing", header, rows)


if __name__ == "__main__":
    main()
