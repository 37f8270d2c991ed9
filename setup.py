"""Builds the kernels: every .pyx file under solver/. All else is in pyproject.toml.

DEEPCOAL_CHECKED=1 builds them with bounds checks, AddressSanitizer and UBSan, and in plain C with no processor's own
instructions.
"""

import os
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

IS_CHECKED = os.environ.get("DEEPCOAL_CHECKED") == "1"
FOLDER = Path("build", "sanitized" if IS_CHECKED else "fast")
SHARED = "deepcoal.runtime._cython"  # Cython's own support for arrays, compiled once and not into every module
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": IS_CHECKED,
    "initializedcheck": IS_CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "show_performance_hints": not IS_CHECKED,  # or each checked index gets one
}
# Hashes and partial sums wrap around. Without fused multiply-add, all processors round alike.
FLAGS = ["-O1" if IS_CHECKED else "-O3", "-g1" if IS_CHECKED else "-g0", "-fwrapv", "-ffp-contract=off"]
# Bounds checks do not see raw pointers.
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if IS_CHECKED else []


class BuildKernels(build_ext):
    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()
        if self.inplace:  # an editable install would build in a folder that is then lost, and an edit would rebuild all
            self.build_lib = str(FOLDER / "inplace")

    def build_extensions(self):
        self._require_compiler()
        for extension in self.extensions if self.compiler.compiler_type != "msvc" else ():
            extension.extra_compile_args = FLAGS + SANITIZERS
            extension.extra_link_args = SANITIZERS
        super().build_extensions()

    def _require_compiler(self):
        with tempfile.TemporaryDirectory() as folder:
            (probe := Path(folder, "probe.c")).write_text("#include <Python.h>\n")
            try:
                self.compiler.compile([str(probe)], output_dir=folder)
            except (CCompilerError, ExecError, PlatformError, OSError):
                sys.exit(
                    "deepcoal needs a C compiler and Python's headers to build. "
                    "Install them (apt install gcc python3-dev, or xcode-select --install), and try again."
                )


def kernels():
    options = {"include_dirs": ["solver"], "define_macros": [("DEEPCOAL_BASELINE", None)] if IS_CHECKED else []}
    FOLDER.mkdir(parents=True, exist_ok=True)
    extensions = [
        Extension(".".join(path.with_suffix("").parts[1:]), [str(path)], **options)
        for path in sorted(Path("solver").rglob("*.pyx"), key=lambda path: -path.stat().st_size)
    ]
    return cythonize(
        [Extension(SHARED, ["solver/deepcoal/runtime/_cython.c"]), *extensions],
        build_dir=str(FOLDER),
        include_path=["solver"],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,
        quiet=True,
    )


if __name__ == "__main__":  # where processes are not forked, each of Cython's workers imports this file
    setup(ext_modules=kernels(), cmdclass={"build_ext": BuildKernels}, options={"build": {"build_base": str(FOLDER)}})
