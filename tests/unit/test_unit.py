"""Runs each TEST of the C files here as a test of its own."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from support.programs import BIN, ROOT, environment

FOLDER = ROOT / "tests/unit"
VECTORS = Path(os.environ.get("TEST_VECTORS", ROOT.parent / "shared/vectors")).resolve()
SKIPPED = 77

# The tests that depend on which library does X25519.
BOTH_LIBRARIES = re.compile(r"crypto/test_(hpke|kem|x_wing|kdf|sha256)|codec/test_(odoh|ohttp)$")


def cases():
    for source in sorted(FOLDER.glob("*/test_*.c")):
        group = str(source.relative_to(FOLDER).with_suffix(""))
        for name in re.findall(r"^TEST\((\w+)\)", source.read_text(), re.MULTILINE):
            yield pytest.param("sodium", source, name, id=f"{group}-{name}")
            if BOTH_LIBRARIES.match(group):
                yield pytest.param("bearssl", source, name, id=f"{group}-{name}-bearssl")


@pytest.mark.parametrize("library, source, name", cases())
def test_unit(library, source, name):
    result = subprocess.run(
        [BIN.parent / f"unit/unit-{library}", source.relative_to(ROOT), name],
        env=environment({"TEST_VECTORS": VECTORS} if VECTORS.is_dir() else None),
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")
    if result.returncode == SKIPPED:
        given = re.search(r"^Skipped: (.*)", result.stdout, re.MULTILINE)
        pytest.skip(given[1] if given else
                    "the published vectors are absent: set TEST_VECTORS to their folder")
    assert result.returncode == 0, result.stdout
