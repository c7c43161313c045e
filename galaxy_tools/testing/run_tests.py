"""Run planemo against a running Galaxy, and fail unless every test that was written ran and passed.

planemo itself drops a test with invalid parameters, or of a tool that did not load, without a word.
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import yaml
from galaxy.util.xml_macros import load

# One planemo runs one test at a time, and spends much of that waiting.
LANES = 2
# A workflow's test takes about as long as this many of a tool.
WORKFLOW_COST = 5
TEST_TIMEOUT = 900


def is_tool(path: Path) -> bool:
    return path.suffix == ".xml"


def n_written(path: Path) -> int:
    if is_tool(path):
        return len(load(str(path)).findall("tests/test"))
    return len(yaml.safe_load(path.with_name(f"{path.stem}-tests.yml").read_text()))


def balanced(written: dict[Path, int]) -> list[list[Path]]:
    cost = {path: count * (1 if is_tool(path) else WORKFLOW_COST) for path, count in written.items()}
    lanes: list[list[Path]] = [[] for _ in range(LANES)]
    for path in sorted(cost, key=cost.__getitem__, reverse=True):
        min(lanes, key=lambda lane: sum(cost[other] for other in lane)).append(path)
    return [lane for lane in lanes if lane]


def start_planemo(name: str, paths: list[Path], url: str, admin_key: str, user_key: str) -> subprocess.Popen[bytes]:
    server = ["--galaxy_url", url, "--galaxy_admin_key", admin_key, "--galaxy_user_key", user_key]
    options = ["--engine", "external_galaxy", "--no_shed_install", "--test_timeout", str(TEST_TIMEOUT)]
    reports = ["--test_output_json", f"{name}.json", "--test_output", f"{name}.html"]
    with open(f"{name}.log", "wb") as log:
        return subprocess.Popen(["planemo", "test", *server, *options, *reports, *paths], stdout=log, stderr=log)


def results_of(name: str) -> list[dict[str, Any]]:
    report = Path(f"{name}.json")
    if report.exists():
        return json.loads(report.read_text())["tests"]
    print(Path(f"{name}.log").read_text()[-3000:])
    return []


def explain(result: dict[str, Any]) -> None:
    data = result["data"]
    job = data.get("job") or {}
    print(f"FAILED {result['id']}")
    for text in (data.get("execution_problem"), *(data.get("output_problems") or ()), job.get("tool_stderr")):
        if text:
            print("   ", text.strip()[:1000].replace("\n", "\n    "))


def main(url: str, admin_key: str, user_key: str, *targets: str) -> int:
    began = time.monotonic()
    written = {Path(target): n_written(Path(target)) for target in targets}
    lanes = {f"planemo-{number}": lane for number, lane in enumerate(balanced(written), 1)}
    processes = [start_planemo(name, lane, url, admin_key, user_key) for name, lane in lanes.items()]
    codes = [process.wait() for process in processes]

    results = [result for name in lanes for result in results_of(name)]
    failures = [result for result in results if result["data"]["status"] != "success"]
    for result in failures:
        explain(result)
    n_lost = 0
    for path, count in written.items():
        ran = sum(result["id"].startswith(f"{path.stem}-" if is_tool(path) else path.name) for result in results)
        n_lost += max(count - ran, not count)
        print(f"{path.name}: ran {ran} of {count}")
    print(f"{len(results)} of {sum(written.values())} tests ran in {time.monotonic() - began:.0f} s.")
    print(f"{len(results) - len(failures)} passed, {len(failures) + n_lost} failed")
    return int(bool(failures or n_lost or any(codes)))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
