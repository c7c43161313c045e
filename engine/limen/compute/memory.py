"""Refuse work that cannot fit in memory, before it starts."""

import os
from pathlib import Path

from limen.errors import InputError

# Containers and Slurm jobs are held to less than the machine has (control groups, versions 2 and 1).
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """The bytes that this process may use, as far as the system tells."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if (megabytes := os.environ.get("GALAXY_MEMORY_MB") or os.environ.get("SLURM_MEM_PER_NODE", "")).isdigit():
        limits.append(int(megabytes) * 2**20 or float("inf"))
    for path in map(Path, _LIMIT_FILES):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def require_memory(n_bytes: float, what: str, advice: str) -> None:
    if n_bytes > (limit := memory_limit()):
        raise InputError(f"{what} would need about {n_bytes / 1e9:.1f} GB, and {limit / 1e9:.1f} GB are here. {advice}")
