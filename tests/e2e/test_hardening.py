"""What each program is made of, and what it leaves behind."""

import re
import resource
import signal
from pathlib import Path

import pytest

from support import roles
from support.lab import Lab
from support.process import run
from support.programs import program, sanitized

KEY_HOLDERS = ("odoh-target", "odoh-keyconfig", "ohttp-gateway")
KEY_CODE = re.compile(r"\b(key_file|key_ring|hpke|br_ec|crypto_scalarmult)\w*")


def libraries(name):
    return run(["ldd", program(name)]).stdout


def key_code(name):
    return KEY_CODE.findall(run(["nm", program(name)]).stdout)


@pytest.mark.parametrize("name", ["odoh-target", "odoh-keyconfig"])
def test_target_and_key_server_link_no_libcurl(name):
    assert "libcurl" in libraries("odoh-proxy")
    assert "libcurl" not in libraries(name)


@pytest.mark.parametrize("name", ["odoh-proxy", "ohttp-relay"])
def test_proxy_and_relay_link_no_key_code(name):
    assert {"key_file", "hpke"} <= set(key_code("odoh-target"))
    assert not key_code(name)


@pytest.mark.parametrize("name", ["odoh-proxy", "ohttp-relay"])
def test_proxy_and_relay_do_not_open_the_key_file(lab, name):
    assert lab.handler(name, {"keys": {"file": "absent.json"}}).health().status == 200


def test_the_target_does_not_open_the_proxys_files(lab, key_file, unbound):
    target = roles.Target(lab, key_file, unbound, proxy={
        "ca_file": "absent.pem", "credentials": {"a.test": {"header_file": "absent.txt"}}})
    roles.assert_resolved(target.resolve())


def test_it_is_position_independent_with_a_read_only_got(handler_name):
    headers = run(["readelf", "-ldW", program(handler_name)]).stdout
    assert "GNU_RELRO" in headers and re.search(r"Flags:.* NOW.* PIE", headers)
    assert re.search(r"GNU_STACK.* RW ", headers)


@pytest.mark.parametrize("name", KEY_HOLDERS)
def test_a_handler_with_keys_writes_no_core_dump(lab, name, key_file, unbound):
    allowed = resource.getrlimit(resource.RLIMIT_CORE)[1]
    if allowed == 0 or sanitized():
        pytest.skip("no program can write a core dump here")
    folder = lab.folder("cores")
    with pytest.raises(AssertionError, match="died of signal"), Lab() as crash_site:
        handler = crash_site.handler(name, roles.target_config(key_file, unbound), cwd=folder,
                                     prefix=["prlimit", f"--core={allowed}"])
        limits = Path(f"/proc/{handler.pid}/limits").read_text()
        handler.signal(signal.SIGABRT)
        handler.wait()
    assert re.search(r"Max core file size +0 +0 ", limits)
    assert not list(folder.iterdir())
