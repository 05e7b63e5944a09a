"""Builds the compiled kernel. All else about the package is in pyproject.toml."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, setup


def files(pattern):
    return sorted(map(str, Path("pathing").rglob(pattern)))


# On a machine with no C compiler, pip fetches one for the build.
compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
has_compiler = shutil.which(compiler) is not None
if not has_compiler:
    os.environ["CC"] = f"{sys.executable} -m ziglang cc"
    os.environ["LDSHARED"] = f"{os.environ['CC']} -shared"

# A plain shared library that cffi opens, so Python's headers are not needed.
kernel = Extension(
    "pathing._kernel",
    files("*.c"),
    depends=files("*.h"),
    libraries=["m"],
    extra_compile_args=["-std=c11", "-O3", "-Wall", "-Wextra", "-fno-math-errno", "-fno-trapping-math"],
)
setup(ext_modules=[kernel], setup_requires=[] if has_compiler else ["ziglang"])
