"""What `make` does with the compiler that it finds, and the quick checks of other toolchains."""

import os
import re

import pytest

from support import roles
from support.process import run
from support.programs import ROOT
from systems.builds import library_headers, make, script, symbolic_libfcgi


class Fresh:
    """A system whose compiler appears once the stand-in for need-packages has been asked."""

    def __init__(self, lab):
        self.folder, self.tools = lab.folder("build"), lab.folder("bin")
        self.asked = lab.path("asked")
        script(self.tools / "cc", f'[ -e {self.asked} ] && exec /usr/bin/cc "$@"\n'
                                  'echo "cc: not found" >&2; exit 127')
        self.need = script(self.tools / "need", f'echo "$@" >>{self.asked}')

    def make(self, *arguments):
        return make(self.folder, f"NEED={self.need}", *arguments, check=False,
                    env={"PATH": f"{self.tools}:{os.environ['PATH']}"})


@pytest.fixture
def fresh(lab):
    return Fresh(lab)


def test_make_installs_what_it_lacks_and_asks_only_once(fresh):
    done = fresh.make("toolchain")
    assert done.returncode == 0, done.stderr
    assert {"gcc", "libfcgi-dev", "libcurl4-openssl-dev"} <= set(fresh.asked.read_text().split())
    assert fresh.make("toolchain").returncode == 0
    assert len(fresh.asked.read_text().splitlines()) == 1


def test_plain_make_names_the_packages_that_it_may_not_install(fresh):
    done = fresh.make("NEED=true")
    assert done.returncode != 0 and "  CC " not in done.stdout
    assert "cc: not found" in done.stderr and "libfcgi-dev" in done.stderr


def test_make_installs_nothing_for_another_compiler_and_names_the_header(fresh):
    done = fresh.make("CC=musl-gcc")
    assert done.returncode != 0 and "fcgiapp.h" in done.stderr and "equivalents" in done.stderr
    assert not fresh.asked.exists()


def test_a_package_build_installs_nothing(fresh):
    assert str(fresh.need) not in make(fresh.folder, "-n", "installable",
                                       f"NEED={fresh.need}").stdout


@pytest.mark.parametrize("machine, protected", [("x86_64-linux-gnu", True),
                                                ("aarch64-linux-gnu", False)])
def test_the_flags_follow_the_compiler_and_not_this_machine(lab, machine, protected):
    compiler = script(lab.path("cc"), f"echo {machine}")
    plan = make(lab.folder("build"), "-n", f"CC={compiler}").stdout
    assert "-fstack-protector-strong" in plan and ("-fcf-protection" in plan) == protected


def test_musl_has_every_header_that_the_sources_include(lab):
    sources = [path for folder in ("common", "handlers", "tools")
               for path in (ROOT / folder).rglob("*.[ch]")]
    lines = [line for path in sources for line in path.read_text().splitlines()
             if re.match(r"#\s*(if|elif|else|endif|define \w+ \d+$|include <)", line)]
    assert "#include <uv.h>" in lines
    run(["musl-gcc", *library_headers(lab), "-D_GNU_SOURCE", "-M", "-x", "c", "-"],
        input="\n".join(lines))


def test_a_handler_works_with_a_libfcgi_that_is_linked_as_on_ubuntu(lab, key_file, unbound):
    env = {"LD_LIBRARY_PATH": symbolic_libfcgi(lab)}
    roles.assert_resolved(roles.Target(lab, key_file, unbound, env=env).resolve())
