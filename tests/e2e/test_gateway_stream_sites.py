"""Chunked messages from a client to an origin, through a relay and a gateway that each stand
behind a real web server with the shipped config."""

import contextlib
import os
import threading
import time

import pytest

from support import bhttp, chunked, messages, ohttp, roles, web_servers
from support.chunked import END, content
from support.programs import sanitized
from support.roles import NEVER_MS, assert_resolved
from support.stream_peers import Call, Origin, OverHttp

GET = bhttp.request("GET", "api.test", "/")
POST = chunked.head("POST", "api.test", "/")
STREAMING_MODES = [mode for mode in web_servers.ALL_MODES if mode != "apache-fcgid"]
DOWNLOAD_MIB = int(os.environ.get("TEST_DOWNLOAD_MIB", 48))


class Chain:
    def __init__(self, lab, mode, key_file, unbound):
        self.mode, self.origin = mode, Origin(lab)
        config = roles.target_config(key_file, unbound, gateway={
            "origins": {"api.test": self.origin.url}, "timeout_ms": NEVER_MS})
        self.gateway = web_servers.start(lab, mode, "target", config, programs=["ohttp-gateway"])
        self.relay = web_servers.start(lab, mode, "proxy", {"relay": {
            "gateways": {"/relay": self.gateway.origin + ohttp.GATEWAY_PATH},
            "ca_file": lab.ca.file, "timeout_ms": NEVER_MS}}, programs=["ohttp-relay"])
        self.key = ohttp.fetch_key(roles.key_server(lab, key_file))

    def call(self, *plaintexts, declared=True):
        """The call, and a chunk for each plaintext, of which the last is the final one."""
        exchange = chunked.Exchange(self.key)
        chunks = [*map(exchange.seal, plaintexts[:-1]), exchange.seal(plaintexts[-1], final=True)]
        length = len(exchange.start + b"".join(chunks)) if declared else None
        return Call(self.key, OverHttp(self.relay, length, "/relay"), exchange), chunks

    def send(self, request):
        call, chunks = self.call(request)
        return call.send_sealed(*chunks)


@pytest.fixture(scope="module", params=STREAMING_MODES)
def chain(request, module_lab, key_file, unbound):
    return Chain(module_lab, request.param, key_file, unbound)


def test_dns_is_answered(chain):
    with chain.send(ohttp.dns_request()) as call:
        assert_resolved(messages.parse(call.response().body))
        assert call.outer.headers["incremental"] == "?1"


def test_the_origins_first_piece_is_read_before_it_sends_its_second(chain):
    with chain.send(GET) as call:
        visit = chain.origin.accept().begin().write(b"first")
        call.read_until(b"first")
        visit.write(b"second").end()
        assert call.response().body == b"firstsecond"


@pytest.mark.parametrize("declared", [True, False], ids=["with-a-length", "without"])
def test_the_origin_reads_the_first_piece_of_an_upload_before_the_second_is_sent(chain, declared):
    # Caddy passes an upload on in blocks of 64 KiB, and here there are two of it.
    filler = [content(bytes(16000))] * (20 if chain.mode == "caddy" else 0)
    call, chunks = chain.call(POST + content(b"first"), *filler, content(b"second") + END,
                              declared=declared)
    with call:
        if chain.mode.startswith("lighttpd") and not declared:
            assert call.refusal().status == 411
            return
        call.send_sealed(*chunks[:-1])
        visit = chain.origin.accept()
        visit.read_until(b"first")
        call.send_sealed(chunks[-1]).transport.finish()
        assert visit.read_all() == b"first" + bytes(16000 * len(filler)) + b"second"
        visit.begin().end()
        assert call.response().status == 200


def test_a_response_that_is_cut_arrives_with_no_final_chunk(chain):
    with chain.send(GET) as call:
        visit = chain.origin.accept().begin().write(b"first")
        call.read_until(b"first")
        visit.close()
        assert call.response() is None


def test_an_upload_that_is_cut_never_reaches_the_origin_as_complete(chain):
    call, chunks = chain.call(POST, *[content(bytes(16000))] * 20, END, b"")
    with call:
        call.send_sealed(*chunks[:-1])
        visit = chain.origin.accept()
    assert visit.read_all() is None


def test_a_refusal_at_the_head_of_a_long_upload_arrives_whole(chain):
    call, chunks = chain.call(chunked.head("POST", "other.test", "/"),
                              *[content(bytes(16000))] * 20, END)
    with call:
        with contextlib.suppress(OSError):  # a server need not read what it has refused
            call.send_sealed(*chunks)
        assert call.response().status == 403


def test_a_client_that_goes_away_ends_the_request_to_the_origin(chain):
    with chain.send(GET) as call:
        visit = chain.origin.accept().begin().write(b"first")
        call.read_until(b"first")
    # Some web servers notice only when they next write.
    with pytest.raises(ConnectionError):
        for _ in range(1000):
            visit.write(b"more")
            time.sleep(0.02)


def test_mod_fcgid_refuses_to_stream_as_rfc_10036_asks(lab, key_file, unbound):
    with Chain(lab, "apache-fcgid", key_file, unbound).send(GET) as call:
        assert call.refusal().failure() == (501, "incremental_refused")


def test_a_long_download_to_a_slow_reader_keeps_each_handler_under_32_mb(lab, key_file, unbound):
    chain, block = Chain(lab, "nginx", key_file, unbound), bytes(1 << 20)

    def produce():
        for _ in range(DOWNLOAD_MIB):
            visit.write(block)
        visit.end()

    with chain.send(GET) as call:
        visit = chain.origin.accept().begin()
        producer = threading.Thread(target=produce)
        producer.start()
        producer.join(1)
        assert producer.is_alive(), "nothing slows the origin"
        received = 0
        for turn, plaintext in enumerate(iter(call.read, None)):
            received += len(plaintext)
            time.sleep(0.1 * (turn % 1000 == 0))
        assert call.exchange.end() is not None and received > DOWNLOAD_MIB << 20
    peaks = {name: handler.status("VmHWM") for site in (chain.relay, chain.gateway)
             for name, handler in site.handlers.items()}
    print(f"peak resident memory in kB: {peaks}")
    assert sanitized() or max(peaks.values()) < 32_000
