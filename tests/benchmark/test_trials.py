from limen.benchmark.trials import run_trials
from limen.compute.resources import using
from tests.benchmark.misbehaving import trial


def test_a_hang_a_crash_and_a_refusal_cost_only_their_own_results(caplog):
    methods = ["endless", "crashing", "refusing", "sound"]
    with using(1) as compute:
        outcomes = run_trials(trial, methods, [1, 2], description="Runs", time_limit=0.3, compute=compute)
    assert {method: [run.status for run in runs] for method, runs in outcomes.items()} == {
        "endless": ["time limit", "skipped"],
        "crashing": ["failed", "failed"],
        "refusing": ["ok", "failed"],
        "sound": ["ok", "ok"],
    }
    assert [(run.value, run.note) for run in outcomes["sound"]] == [(10, "Careful."), (20, "Careful.")]
    assert "code 3" in outcomes["crashing"][0].note
    assert "'refusing' gave no result in 1 of 2 runs. Too few rows." in caplog.text
