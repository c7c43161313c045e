"""Run planemo against a running Galaxy, and fail unless every test that was written ran and passed.

planemo itself drops a test with invalid parameters, or of a tool that did not load, without a word.
"""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from textwrap import indent
from typing import Any

import yaml
from galaxy.util.xml_macros import load

# One planemo runs one test at a time, and spends much of that waiting.
AT_ONCE = 2
TEST_TIMEOUT = 900


def n_written(path: Path) -> int:
    if path.suffix == ".xml":
        return len(load(str(path)).findall("tests/test"))
    return len(yaml.safe_load(path.with_name(f"{path.stem}-tests.yml").read_text()))


def problems_of(result: dict[str, Any]) -> str:
    data = result["data"]
    job = data.get("job") or {}
    texts = (data.get("execution_problem"), *(data.get("output_problems") or ()), job.get("tool_stderr"))
    return "\n".join([f"FAILED {result['id']}", *(indent(text.strip()[:1000], "    ") for text in texts if text)])


def run_planemo(path: Path, server: list[str]) -> tuple[int, int]:
    """The numbers of tests that ran and that passed. planemo cannot take tools and workflows in one call."""
    began, report = time.monotonic(), Path(f"{path.stem}.json")
    options = ["--engine", "external_galaxy", "--no_shed_install", "--test_timeout", str(TEST_TIMEOUT)]
    reports = ["--test_output_json", str(report), "--test_output", f"{path.stem}.html"]
    command = ["planemo", "test", *server, *options, *reports, str(path)]
    planemo = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    results = json.loads(report.read_text())["tests"] if report.exists() else []
    failures = [problems_of(result) for result in results if result["data"]["status"] != "success"]
    passed = len(results) - len(failures)
    line = f"{path.name}: {len(results)} of {n_written(path)} ran, {passed} passed, in {time.monotonic() - began:.0f} s"
    print("\n".join([*(failures if results else [planemo.stdout[-2000:]]), line]), flush=True)
    return len(results), passed


def main(url: str, admin_key: str, user_key: str, *targets: str) -> int:
    began = time.monotonic()
    written = {Path(target): n_written(Path(target)) for target in targets}
    server = ["--galaxy_url", url, "--galaxy_admin_key", admin_key, "--galaxy_user_key", user_key]
    paths = sorted(written, key=written.__getitem__, reverse=True)
    with ThreadPoolExecutor(AT_ONCE) as pool:
        counts = list(pool.map(partial(run_planemo, server=server), paths))
    ran, passed = map(sum, zip(*counts, strict=True))
    total = sum(written.values())
    print(f"{ran} of {total} tests ran, in {time.monotonic() - began:.0f} s.")
    print(f"{passed} passed, {total - passed} failed")
    return int(passed != total or not all(written.values()))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
