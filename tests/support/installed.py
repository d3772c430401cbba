"""A copy of the suite that `make install` has put in a scratch folder."""

import shlex

import pytest

from .process import run
from .programs import BIN, ROOT, sanitized


def make(*arguments):
    # The build is done, and other tests are running its programs: this make must not redo it.
    run(["make", "-C", ROOT, f"BUILD={BIN.parent}", "NEED=true", "MAKE=true", *arguments])


def install(lab):
    prefix = lab.folder("prefix")
    make("install", f"PREFIX={prefix}")
    return prefix


def build(lab, prefix, source, *options, compiler="cc", static=False):
    """Builds a program against the installed libodoh, with the flags that pkg-config gives."""
    if sanitized():
        pytest.skip("the library needs a sanitizer's runtime")
    flags = run(["pkg-config", "--cflags", "--libs", *["--static"] * static, "libodoh"],
                {"PKG_CONFIG_PATH": prefix / "lib/pkgconfig"}).stdout
    built = lab.path("program")
    run([compiler, "-o", built, source, *["-static"] * static, *shlex.split(flags), *options])
    return built


def exported(prefix):
    """The names of the shared library's symbols."""
    listing = run(["nm", "-D", "--defined-only", prefix / "lib/libodoh.so"]).stdout
    return {line.split()[-1] for line in listing.splitlines()}
