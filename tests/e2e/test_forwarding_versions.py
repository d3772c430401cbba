"""Other builds of libcurl, as support/other_libcurl.c imitates them, and another C library."""

import shutil
import sys

import pytest

from support import island, upstream
from support.process import run
from support.programs import BIN, ROOT, program
from support.roles import Proxy, Relay
from systems.builds import library_headers

# Debian has libuv only for glibc, so this stands in for the little that a lookup needs of it.
ONE_LOOKUP = """
#include "https/name_lookup.h"
#include <unistd.h>
int uv_async_init(uv_loop_t *loop, uv_async_t *bell, uv_async_cb ring) { return 0; }
int uv_async_send(uv_async_t *bell) { _exit(0); }
void uv_close(uv_handle_t *handle, uv_close_cb closed) {}
int main(int argc, char **argv)
{
    url_authority host = {.host = "db", .port = 443};
    return name_lookup_start(NULL, &(name_source){0}, &host, *argv[1] == 'T', NULL, NULL) ? pause()
                                                                                          : 1;
}
"""
# Is the name server of a namespace, and prints the first name that a program there asks it for.
FIRST_QUESTION = """
import socket, subprocess, sys, dns.message
subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
subprocess.run(["mount", "--bind", sys.argv[1], "/etc/resolv.conf"], check=True)
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("127.0.0.1", 53))
program = subprocess.Popen(sys.argv[2:])
print(dns.message.from_wire(server.recv(512)).question[0].name)
program.kill()
"""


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


def test_with_musl_too_the_search_list_is_only_for_listed_hosts(lab):
    island.require_namespaces()
    lookup, settings = lab.path("lookup"), lab.path("resolv.conf")
    settings.write_text("nameserver 127.0.0.1\nsearch corp.test\n")
    sources = ["https/name_lookup.c", "base/socket_address.c", "base/memory.c", "crypto/bytes.c"]
    run(["musl-gcc", *library_headers(lab), "-D_GNU_SOURCE", "-I", ROOT / "common", "-o", lookup,
         "-ffunction-sections", "-Wl,--gc-sections", *(ROOT / "common" / each for each in sources),
         "-x", "c", "-"], input=ONE_LOOKUP)
    assert [run([*island.UNSHARE, "--mount", sys.executable, "-c", FIRST_QUESTION, settings, lookup,
                 str(listed)]).stdout for listed in (True, False)] == ["db.corp.test.\n", "db.\n"]
