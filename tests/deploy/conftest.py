"""Boots minimal systems. Their templates are slow to make, so the build folder keeps them."""

import hashlib
import os
import shutil

import pytest

from podman import LONG, MINIMAL_ROOT, Podman
from support.process import run
from support.programs import BIN
from system import System

DOWNLOADS = ("nginx lighttpd lighttpd-mod-openssl apache2 libapache2-mod-fcgid caddy certbot "
             "unbound gcc libc6-dev pkgconf ca-certificates")
PACKAGE_FOLDERS = (BIN.parent, BIN.parent / "released/source/build")


@pytest.fixture(scope="session")
def engine(session_lab):
    return session_lab.own(Podman(session_lab))


def cached(folder, prepare):
    if not folder.exists():
        draft = folder.with_suffix(".part")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        prepare(draft)
        draft.rename(folder)
    return folder


@pytest.fixture(scope="session")
def templates(engine):
    """Without systemd and with it. They are made anew when the packages to download change."""
    packages = sorted(path for folder in PACKAGE_FOLDERS for path in folder.glob("*.deb"))
    needs = sorted({word.strip(",") for path in packages for word in
                    run(["dpkg-deb", "-f", path, "Depends", "Recommends"]).stdout.split()
                    if word[0].islower()})
    wanted = f"{DOWNLOADS} {os.environ['BUILD_PACKAGES']} {needs}"
    home = BIN.parent / "systems" / hashlib.sha256(wanted.encode()).hexdigest()[:16]
    if not home.exists():
        shutil.rmtree(home.parent, ignore_errors=True)

    def download(root):
        run(["tar", "-C", root, "-xf", MINIMAL_ROOT], timeout=LONG)
        (root / "etc/dpkg/dpkg.cfg.d/no-sync").write_text("force-unsafe-io\n")
        fetch = "apt-get install --yes --download-only"
        script = (f"apt-get update; {fetch} systemd-sysv dbus {DOWNLOADS}; "
                  f"{fetch} --no-install-recommends {os.environ['BUILD_PACKAGES']}")
        for folder in PACKAGE_FOLDERS:
            for package in folder.glob("*.deb"):
                shutil.copy(package, root / "srv")
            engine.run("--rm", "--rootfs", root, "sh", "-ec",
                       f"{script}; {fetch} /srv/*.deb; rm /srv/*.deb", network="host")

    plain = cached(home / "plain", download)

    def add_systemd(root):
        run(["cp", "-aT", plain, root], timeout=LONG)
        engine.run("--rm", "--rootfs", root, "apt-get", "install", "--yes",
                   "--no-install-recommends", "systemd-sysv", "dbus")

    return {False: plain, True: cached(home / "systemd", add_systemd)}


@pytest.fixture
def boot(lab, engine, templates):
    return lambda systemd=True: lab.own(System(lab, engine, templates[systemd], systemd)).boot()
