"""Each of the other clients against a server that lists a hybrid key beside the classical one."""

import pytest

from interop import test_crate_clients as crates, test_dnscrypt_proxy as dnscrypt, test_firefox
from support import hpke, key_files, messages, odoh, ohttp, unbound
from support.process import run

pytestmark = key_files.needs_hybrid
crate_client, ask_odoh, ask_ohttp = crates.crate_client, crates.ask_odoh, crates.ask_ohttp
start = dnscrypt.start


@pytest.fixture
def setting():
    return True


@pytest.fixture
def start_target(start_target, key_file, setting):
    def start_with_setting(*arguments, keys=None, **sections):
        keys = {"file": key_file, **(keys or {}), "post_quantum": setting}
        return start_target(*arguments, keys=keys, **sections)
    return start_with_setting


def test_the_ohttp_crate_takes_the_hybrid_key_from_the_list(lab, peer, start_target):
    keys, sealed = lab.path("keys"), lab.path("sealed")
    keys.write_bytes(start_target().get(ohttp.GATEWAY_PATH).body)
    run([peer("crate-client"), "ohttp", keys, "known", "GET", "dns.example", "/", "--",
         "tee", sealed], input="", check=False)
    assert int.from_bytes(sealed.read_bytes()[1:3], "big") == hpke.X_WING


@pytest.mark.parametrize("kind", crates.KINDS)
def test_the_ohttp_crate_resolves_a_name(ask_ohttp, start_target, kind):
    crates.test_ohttp_crate_resolves_a_name(ask_ohttp, start_target, "known", "POST", kind)


def test_odoh_rs_refuses_the_whole_list(lab, peer, start_target):
    keys = lab.path("keys")
    keys.write_bytes(start_target().get(odoh.KEYS_PATH).body)
    done = run([peer("crate-client"), "odoh", keys, 0, "--", "cat"], input="query", check=False)
    assert done.returncode == 1 and "InvalidParameter" in done.stderr, done


@pytest.mark.parametrize("setting", ["ohttp"])
def test_odoh_rs_resolves_while_only_ohttp_lists_the_key(ask_odoh):
    assert ask_odoh(messages.query()) == [unbound.ADDRESS]


def test_dnscrypt_proxy_resolves_with_the_classical_key(start):
    ask, _, target, _ = start()
    assert len(key_files.published(target, odoh)) == 2
    # It picks among the keys that it kept at random, so one answer would prove little.
    assert all(messages.records(ask()) == [unbound.ADDRESS] for _ in range(20))


def test_firefox_resolves_with_the_classical_key(lab, peer, start_target, start_proxy):
    test_firefox.test_it_loads_a_page_by_a_name_from_the_gateway(lab, peer, start_target,
                                                                 start_proxy, "nginx")
