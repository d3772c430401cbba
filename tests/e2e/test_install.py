"""`make install` into a scratch folder, and each kind of file that it puts there."""

import re

import pytest

from support import installed
from support.installed import make
from support.process import run
from support.programs import HANDLERS

PROGRAMS = (*HANDLERS, "odohctl", "odoh-setup", "odoh-stub")


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir())


@pytest.fixture(scope="module")
def prefix(module_lab):
    return installed.install(module_lab)


def manual(prefix, name):
    done = run(["man", "--warnings", "-M", prefix / "share/man", name], {"MANWIDTH": 100})
    assert done.stderr == ""
    return done.stdout


def test_destdir_is_in_no_file_and_uninstall_removes_only_ours(lab):
    stage = lab.folder("with space")
    other = stage / "opt/odoh/bin/other"
    other.parent.mkdir(parents=True)
    other.touch()
    make("install", f"DESTDIR={stage}", "PREFIX=/opt/odoh")
    assert all(path.startswith("opt/odoh/") for path in files_in(stage))
    assert run(["grep", "-rl", stage, stage], check=False).stdout == ""
    unit = stage / "opt/odoh/lib/systemd/system/odoh-target.service"
    assert "ExecStart=/opt/odoh/bin/odoh-target" in unit.read_text()
    make("uninstall", f"DESTDIR={stage}", "PREFIX=/opt/odoh")
    assert files_in(stage) == ["opt/odoh/bin/other"]


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_manual_has_every_option_of_the_help(prefix, name):
    options = set(re.findall(r"--[a-z][a-z-]+", run([prefix / "bin" / name, "--help"]).stdout))
    page = manual(prefix, name)
    assert options and {option for option in options if option not in page} == set()


def test_the_installed_pages_link_only_to_installed_files(prefix):
    pages = sorted((prefix / "share/doc/odoh").glob("*.md"))
    links = [(page, link) for page in pages
             for link in re.findall(r"\]\((?!\w+:)([^)#]+)", page.read_text())]
    assert any(page.name == "README.md" for page, _ in links)
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_config_manual_has_no_markdown_left(prefix):
    page = manual(prefix, "odoh.json")
    assert re.search(r"resolver\.timeout_ms\n +The whole budget.*\n +Default: 2500", page)
    assert not re.search(r"`|\]\(|\|---", page)


@pytest.mark.parametrize("line, offered", [
    ("odohctl dis", ["discover"]),
    ("odohctl key re", ["reseed"]),
    ("odohctl key new keys.json --ohttp-", ["--ohttp-grace", "--ohttp-period"]),
    ("odohctl query example.com AA", ["AAAA"]),
    ("odohctl query example.com --pro", ["--proxy"]),
    ("ohttp-relay --li", ["--listen"]),
])
def test_completion(prefix, line, offered):
    script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
              '_odoh "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"')
    words = line.split()
    done = run(["bash", "-c", script, prefix / "share/bash-completion/completions" / words[0],
                *words], {"PATH": f"{prefix}/bin:/usr/bin:/bin"})
    assert done.stdout.split() == offered


@pytest.mark.parametrize("static", [False, True])
def test_the_example_builds_with_pkg_config_alone(lab, prefix, static):
    example = installed.build(lab, prefix, prefix / "share/odoh/examples/round_trip.c",
                              static=static)
    assert "The client read: example.com A 192.0.2.1" in run([example]).stdout


def test_every_installed_header_compiles_alone(prefix):
    headers = sorted((prefix / "include/odoh").rglob("*.h"))
    assert headers
    run(["cc", "-std=c11", "-fsyntax-only", f"-I{prefix}/include/odoh", *headers])


@pytest.mark.parametrize("name", HANDLERS)
def test_the_example_configs_are_valid(prefix, key_file, name):
    for role in ("target", "proxy"):
        run([prefix / "bin" / name, "--check", "--config",
             prefix / f"share/odoh/examples/{role}.json"], {"ODOH_KEYS_FILE": key_file})


def test_systemd_finds_nothing_wrong_with_the_units(prefix):
    units = [path for path in (prefix / "lib/systemd/system").iterdir() if path.is_file()]
    assert {f"{name}.{kind}" for name in HANDLERS for kind in ("service", "socket")} < {
        unit.name for unit in units}
    done = run(["systemd-analyze", "verify", *units], {"MANPATH": prefix / "share/man"})
    assert done.stdout + done.stderr == ""


@pytest.mark.parametrize("name", [*HANDLERS, "odoh-key-advance", "odoh-stub"])
def test_the_sandbox_scores_2_or_better(prefix, name):
    report = run(["systemd-analyze", "security", "--offline=true",
                  prefix / f"lib/systemd/system/{name}.service"]).stdout
    assert float(re.search(r"Overall exposure level for \S+ (\d+\.\d)", report)[1]) <= 2.0
