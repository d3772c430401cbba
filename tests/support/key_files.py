"""What follows from a key file, worked out as docs/keys.md says."""

import json

import pytest

from . import hpke, ml_kem, odoh, ohttp
from .programs import BIN

KEYS_PATHS = {odoh: odoh.KEYS_PATH, ohttp: ohttp.GATEWAY_PATH}


def built_with_hybrid():
    """What the build should have. Asking the programs would turn their faults into skips."""
    flags = BIN.parent / "flags"
    return ml_kem.available() and not (flags.exists() and "NO_POST_QUANTUM" in flags.read_text())


needs_hybrid = pytest.mark.skipif(
    not built_with_hybrid(), reason="this build has no ML-KEM, which needs OpenSSL 3.5")


def state(file, name, now):
    chain = json.loads(file.read_text())["chains"][name]
    period = int(now) // chain["period_seconds"]
    segment = [each for each in chain["segments"] if each["first_period"] <= period][-1]
    value = bytes.fromhex(segment["state"])
    for _ in range(segment["first_period"], period):
        value = hpke.KDFS[1].expand(value, b"odoh schedule next", 32)
    return value


def material(file, name, now, hybrid=False):
    """The input to DeriveKeyPair."""
    label = f"odoh schedule key {name}{' x-wing' if hybrid else ''}"
    return hpke.KDFS[1].expand(state(file, name, now), label.encode(), 32)


def published(endpoint, protocol):
    """Every key in the list."""
    reply = endpoint.get(KEYS_PATHS[protocol])
    assert reply.status == 200, reply
    return (odoh.parse_configs if protocol is odoh else ohttp.parse_keys)(reply.body)
