"""The images, built once for all of these tests on a base from mmdebstrap."""

import os

import pytest

from deploy.podman import LONG, Podman
from support.process import run
from support.programs import ROOT


@pytest.fixture(scope="session")
def podman(session_lab):
    podman = session_lab.own(Podman(session_lab))
    podman("import", os.environ["IMAGE_BASE"], "localhost/base")
    builder = " ".join(map(str, ["buildah", *podman.store, "bud", "--isolation", "chroot",
                                 "--format", "docker", "--layers", "--pull-never"]))
    run(["make", "-C", ROOT, "images", "BASE=localhost/base", f"IMAGE_BUILDER={builder}"],
        timeout=LONG)
    return podman
