"""Whole builds with other toolchains, for `make test-toolchains`."""

import os
import sys
from pathlib import Path

import pytest

from support.process import run
from support.programs import BIN, ROOT
from systems.builds import library_headers, machine, make, script, symbolic_libfcgi

UBUNTU = "-O2 -flto=auto -ffat-lto-objects"
SYMBOLIC = "-Wl,-Bsymbolic-functions"
PROTOCOL_TESTS = [ROOT / f"tests/e2e/test_{name}.py" for name in ("target", "gateway", "relay")]


def build(folder, *settings):
    done = make(folder, *settings)
    assert "warning:" not in done.stderr, done.stderr


def run_protocol_tests(programs, env=None):
    done = run([sys.executable, "-m", "pytest", "-c", ROOT / "tests/pytest.ini", "-q",
                *PROTOCOL_TESTS], {"TEST_BIN": programs, **(env or {})}, check=False, timeout=900)
    assert done.returncode == 0, done.stdout[-8000:]


def test_the_handlers_work_with_ubuntus_defaults_and_a_libfcgi_linked_that_way(lab):
    folder, libraries = lab.folder("build"), symbolic_libfcgi(lab)
    build(folder, "installable", folder / "lib/test-hosts.so", f"CFLAGS={UBUNTU}",
          f"LDFLAGS={SYMBOLIC} -Wl,-z,relro")
    env = {"LD_LIBRARY_PATH": libraries}
    assert str(libraries) in run(["ldd", folder / "bin/odoh-target"], env).stdout
    run_protocol_tests(folder / "bin", env)


def test_every_program_compiles_and_links_with_musl(lab):
    """Debian has the libraries only for glibc, so these programs cannot be run."""
    folder, libraries = lab.folder("build"), lab.folder("lib")
    for name in "fcgi bearssl sodium jansson uv curl ssl crypto nettle ldns unbound idn2".split():
        (libraries / f"lib{name}.so").symlink_to(f"/usr/lib/{machine()}/lib{name}.so")
    # Not following the libraries' own needs keeps glibc from supplying a function that musl lacks.
    done = make(folder, "CC=musl-gcc", f"CPPFLAGS={' '.join(library_headers(lab))}",
                "CFLAGS=-O2 -Werror=implicit-function-declaration",
                f"LDFLAGS=-L{libraries} -Wl,--allow-shlib-undefined", check=False)
    assert done.returncode == 0, done.stderr
    programs = list((folder / "bin").iterdir())
    assert {path.name for path in programs} >= {"odoh-proxy", "odoh-target", "odohctl"}
    for path in programs:
        assert "ld-musl" in run(["readelf", "--program-headers", path]).stdout
        assert "GLIBC" not in run(["nm", "--dynamic", path]).stdout


def test_a_cross_build_for_arm64_works_under_emulation(lab):
    if "ARM64_ROOT" not in os.environ:
        pytest.skip("this needs the libraries that `make test-toolchains` fetches")
    root, folder, emulated = Path(os.environ["ARM64_ROOT"]), lab.folder("build"), lab.folder("run")
    libraries = [root / "usr/lib/aarch64-linux-gnu", root / "lib/aarch64-linux-gnu"]
    build(folder, f"CC=aarch64-linux-gnu-gcc --sysroot={root}", "AR=aarch64-linux-gnu-ar",
          "LDFLAGS=" + " ".join(f"-L{path} -Wl,-rpath-link,{path}" for path in libraries))
    (emulated / "bin").mkdir()
    (emulated / "lib").symlink_to(BIN.parent / "lib")
    loader = next(root.glob("**/aarch64-linux-gnu/ld-linux-aarch64.so.1"))
    for path in (folder / "bin").iterdir():
        script(emulated / "bin" / path.name, f'exec qemu-aarch64 -U LD_PRELOAD {loader} '
               f'--library-path {":".join(map(str, libraries))} {path} "$@"')
    run_protocol_tests(emulated / "bin")
