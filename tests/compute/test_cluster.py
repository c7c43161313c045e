"""Against a real scheduler and two worker processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import dataclass

import pandas as pd
import pytest

from limen import InputError, compare_conditions, impute_missing, write
from limen.compute.cluster import ClusterExecutor
from limen.joint import fit
from tests.studies import study

distributed = pytest.importorskip("distributed")

STUDY = study(proteins=300, limit=18.5)


@dataclass
class Cluster:
    address: str
    workers: dict


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(folder / "scheduler.json")]
            environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder)}
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment, cwd=folder)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = {name: start("worker", "--no-nanny", "--nthreads", "1", "--name", name) for name in ("one", "two")}
        with distributed.Client(scheduler_file=str(folder / "scheduler.json"), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield Cluster(json.loads((folder / "scheduler.json").read_text())["address"], workers)


@pytest.fixture
def small_blocks(monkeypatch):
    for name, value in (("BLOCK_CELLS", 1), ("TRAINING_CELLS", 0), ("LEAST_TRAINING_ROWS", 800)):
        monkeypatch.setattr(fit, name, value)


@pytest.mark.parametrize("method", ["joint", "proda", "moderated", "combined"])
def test_tests_equal_the_local_ones(cluster, small_blocks, method):
    local, remote = (
        compare_conditions(STUDY.abundance, STUDY.design, method=method, scheduler=address).results
        for address in (None, cluster.address)
    )
    pd.testing.assert_frame_equal(remote, local, rtol=1e-9)


@pytest.mark.parametrize("method", ["pirat", "imp4p", "knn"])
def test_imputations_equal_the_local_ones(cluster, method):
    local, remote = (
        impute_missing(STUDY.abundance, STUDY.design, method=method, scheduler=address).abundance.values
        for address in (None, cluster.address)
    )
    assert remote == pytest.approx(local, abs=1e-9)


def test_the_command_equals_the_local_one(cluster, limen, tmp_path):
    write(STUDY.abundance, tmp_path / "table.tsv")
    write(STUDY.design, tmp_path / "design.tsv")
    call = ("run", tmp_path / "table.tsv", "--design", tmp_path / "design.tsv", "--report", "none", "--out")
    limen(*call, tmp_path / "local")
    assert "2 dask workers" in limen(*call, tmp_path / "remote", "--scheduler", cluster.address).output
    local, remote = (pd.read_csv(tmp_path / name / "results.tsv", sep="\t") for name in ("local", "remote"))
    pd.testing.assert_frame_equal(remote, local, rtol=1e-9)


def test_a_workers_error_arrives_as_it_was_raised(cluster):
    with closing(ClusterExecutor(cluster.address)) as executor, pytest.raises(ValueError, match="'x'"):
        list(executor.map(int, ["1", "x"]))


def test_blocks_stay_on_the_workers_and_survive_the_loss_of_one(cluster, small_blocks, monkeypatch):
    advance, holders = ClusterExecutor.advance, []

    def advance_then_kill(executor, *arguments, **shared):
        states, summaries = advance(executor, *arguments, **shared)
        holders.append({worker for workers in executor._client.who_has(states).values() for worker in workers})
        if len(holders) == 5:
            workers = executor._client.scheduler_info()["workers"]
            cluster.workers[workers[min(holders[-1])]["name"]].kill()
        return states, summaries

    local = compare_conditions(STUDY.abundance, STUDY.design).results
    monkeypatch.setattr(ClusterExecutor, "advance", advance_then_kill)
    remote = compare_conditions(STUDY.abundance, STUDY.design, scheduler=cluster.address).results
    assert min(holders[4]) not in holders[-1]
    pd.testing.assert_frame_equal(remote, local, rtol=1e-9)


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("limen.compute.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"No dask scheduler answered at 'tcp://127\.0\.0\.1"):
            impute_missing(STUDY.abundance, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
