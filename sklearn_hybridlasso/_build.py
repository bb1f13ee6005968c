"""The build step that compiles every `.pyx` file. Only setuptools loads this module."""

import os
from pathlib import Path
from typing import Any

from Cython.Build import cythonize
from setuptools import Extension
from setuptools.command.build_ext import build_ext

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
    "freethreading_compatible": True,  # no kernel has state that two solves share
}
# Cython's support code is compiled once, into this module, and not into every kernel.
SHARED = "sklearn_hybridlasso._core.native.support"


class BuildKernels(build_ext):  # type: ignore[misc]
    """Finds the kernels, and compiles them on all cores."""

    def finalize_options(self) -> None:
        is_checked = "HYBRIDLASSO_CHECKED" in os.environ  # as .ci/sanitize asks
        checks = dict.fromkeys(["boundscheck", "initializedcheck"], is_checked)
        flags = ["-O1", "-g"] if is_checked else ["-O3", "-g0"]
        flags += ["-fno-trapping-math", "-fno-math-errno"]  # so that loops vectorise
        sources = sorted(Path("sklearn_hybridlasso").rglob("*.pyx"))
        kernels = [
            Extension(
                ".".join(path.with_suffix("").parts),
                [path.as_posix()],
                extra_compile_args=flags,
                # Cython's own has an attribute that keeps clang from cloning a function.
                define_macros=[("CYTHON_INLINE", "inline")],
            )
            for path in [Path(*SHARED.split(".")).with_suffix(".c"), *sources]
        ]
        self.distribution.ext_modules = cythonize(
            kernels,
            compiler_directives=DIRECTIVES | checks,
            quiet=True,
            shared_utility_qualified_name=SHARED,
        )
        super().finalize_options()
        self.parallel: Any = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            self.compiler.initialize()  # which is not safe in several threads at once
            for kernel in self.extensions:
                may_reorder = "-fassociative-math" in kernel.extra_compile_args
                rounding = "/fp:fast" if may_reorder else "/fp:precise"
                kernel.extra_compile_args = ["/O2", "/Ob3", "/utf-8", rounding]
        super().build_extensions()
