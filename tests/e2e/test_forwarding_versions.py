"""Other builds of libcurl, as support/other_libcurl.c imitates them."""

import shutil

import pytest

from support import upstream
from support.process import run
from support.programs import BIN, program
from support.roles import Proxy, Relay


def libcurl_that(wish):
    library = BIN.parent / "lib/test-libcurl.so"
    assert library.exists(), "run make test-programs"
    return {"LD_PRELOAD": str(library), "TEST_LIBCURL": wish}


def test_only_ca_file_is_trusted_where_a_null_folder_means_the_systems(lab, forwarding):
    roots = lab.folder("roots")
    shutil.copy(lab.other_ca.file, roots / "system.pem")
    run(["openssl", "rehash", roots])
    ours, theirs = (lab.upstream(forwarding.echo, ca.issue()) for ca in (lab.ca, lab.other_ca))
    service = forwarding(lab, ours.authority, theirs.authority, env=libcurl_that(f"folder:{roots}"))
    service.assert_forwards(ours.authority)
    assert service.forward(theirs.authority).failure() == (502, "tls_certificate_error")


@pytest.mark.parametrize("option", ["CAINFO_BLOB", "CAINFO", "CAPATH", "SSLVERSION", "SSLCERT_BLOB",
                                    "SSLKEY_BLOB"])
def test_a_tls_option_that_is_refused_stops_the_start(lab, option):
    own = lab.ca.issue()
    config = lab.write_config({"proxy": {"ca_file": lab.ca.file, "credentials": {
        "target.test": {"cert_file": own.cert_file, "key_file": own.key_file}}}})
    done = run([program("odoh-proxy"), "--config", config, "--check"], check=False,
               env=libcurl_that(f"refuse:{option}"))
    assert done.returncode == 1 and "libcurl" in done.stderr


@pytest.mark.parametrize("option", ["PROXY", "PROTOCOLS_STR", "PATH_AS_IS", "PREREQFUNCTION",
                                    "OPENSOCKETFUNCTION", "SHARE", "HTTPHEADER"])
def test_nothing_is_sent_once_another_option_is_refused(lab, option):
    peer = lab.upstream(Proxy.echo)
    proxy = Proxy(lab, peer.authority, env=libcurl_that(f"refuse:{option}"))
    assert proxy.forward(peer.authority).failure() == (502, "proxy_configuration_error")
    assert not peer.requests


@pytest.mark.parametrize("ending", [upstream.refuse_stream, upstream.go_away_before_it,
                                    upstream.reset_connection])
def test_a_trace_in_unknown_words_costs_the_relay_a_502_and_the_proxy_nothing(lab, forwarding,
                                                                              ending):
    peer = lab.upstream(upstream.in_turn(forwarding.echo, ending, forwarding.echo))
    service = forwarding(lab, peer.authority, env=libcurl_that("reword: "))
    statuses = [service.forward(peer.authority, b"%d" % index).status for index in range(3)]
    assert statuses == [200, 200 if forwarding is Proxy else 502, 200]
    assert peer.seen()[b"1"] == (2 if forwarding is Proxy else 1)


@pytest.mark.parametrize("reworded", ["tream", "GOAWAY", "REFUSED", "died"])
def test_a_trace_that_is_partly_unknown_causes_no_second_delivery(lab, reworded):
    async def go_away_after_it(request):
        request.connection.go_away(request.stream)
        request.drop()
    peer = lab.upstream(upstream.in_turn(Relay.echo, go_away_after_it, Relay.echo))
    relay = Relay(lab, peer.authority, env=libcurl_that(f"reword:{reworded}"))
    relay.assert_forwards(peer.authority)
    assert relay.forward(peer.authority, b"once").status == 502 and peer.seen()[b"once"] == 1
