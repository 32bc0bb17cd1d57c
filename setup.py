"""Builds every .pyx file as an extension beside the module that it serves. The rest is in pyproject.toml."""

import os
import shutil
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Distribution, Extension, setup

DEBUG = bool(os.environ.get("RAPOSA_BOUNDS_CHECKS"))
# Contracting a * b + c into one operation would defeat the directed rounding of the interval kernels.
FLAGS = [] if os.name == "nt" else ["-Og" if DEBUG else "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
# Cython's memoryviews are longer than most kernels. In a module of their own they are compiled and loaded once.
RUNTIME = "raposa.core._cython"

DIRECTORIES = ("core", "heuristics", "nlreader")

# Cython finds an interface by its import name, so the .pxd files are laid out as they are installed.
INTERFACES = Path("build/interfaces")
for path in (path for directory in DIRECTORIES for path in Path(directory).rglob("*.pxd")):
    (INTERFACES / "raposa" / path).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(path, INTERFACES / "raposa" / path)

extensions = [
    Extension(".".join(("raposa", *path.with_suffix("").parts)), [path.as_posix()], extra_compile_args=FLAGS)
    for directory in DIRECTORIES
    for path in sorted(Path(directory).rglob("*.pyx"))
]
directives = {
    "language_level": 3,
    "binding": False,
    "cdivision": True,
    "wraparound": False,
    "boundscheck": DEBUG,
    "initializedcheck": DEBUG,
}


class DistributionWithData(Distribution):
    has_data = Distribution.has_data_files  # the name by which an editable install asks for them


setup(
    distclass=DistributionWithData,
    ext_modules=cythonize(
        [*extensions, Extension(RUNTIME, ["core/_cython.c"], extra_compile_args=FLAGS)],
        include_path=[str(INTERFACES)],
        compiler_directives=directives,
        shared_utility_qualified_name=RUNTIME,
        build_dir="build/checked" if DEBUG else "build/cython",  # Cython does not notice a change of directives
        quiet=True,
    ),
    # A wheel's data directory lies beside its purelib, which is installed into site-packages itself.
    data_files=[("../purelib", ["raposa_cli/startup/raposa_startup.pth", "raposa_cli/startup/_raposa_startup.py"])],
    options={"build_ext": {"parallel": os.cpu_count()}},
)
