"""Builds Pirat's kernel. Everything else about the package is in pyproject.toml."""

import sys
from pathlib import Path

from setuptools import Extension, setup

SOURCE = Path("engine/limen/impute/pirat/native")

kernel = Extension(
    "limen.impute.pirat._kernel",
    sources=[(SOURCE / "module.cpp").as_posix()],
    depends=[header.as_posix() for header in sorted(SOURCE.glob("*.hpp"))],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
    # No -march=native: an image is built on one machine and run on others.
    extra_compile_args=["/std:c++17"] if sys.platform == "win32" else ["-std=c++17", "-O3", "-g0", "-fno-math-errno"],
    # Without a compiler the installation goes on, and Pirat runs in torch.
    optional=True,
)

setup(ext_modules=[kernel], options={"bdist_wheel": {"py_limited_api": "cp311"}})
