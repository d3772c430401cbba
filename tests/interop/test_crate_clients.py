"""The odoh-rs, ohttp and bhttp crates as our clients, with curl to carry their bytes, and the ohttp
crate as a chunked gateway."""

import os

import pytest

from support import chunked, key_files, messages, odoh, ohttp, unbound
from support.process import run
from support.web import Reply

FRAMINGS = ("known", "indeterminate")
KINDS = {"ohttp": ohttp.REQUEST_TYPE, "chunked": chunked.REQUEST_TYPE}


@pytest.fixture
def crate_client(lab, peer):
    program = peer("crate-client")

    def call(protocol, keys, arguments, url, media_type, content):
        assert keys.status == 200, keys
        keys_file = lab.path("keys")
        keys_file.write_bytes(keys.body)
        curl = ["curl", "--disable", "--silent", "--show-error", "--fail", "--cacert", lab.ca.file,
                "--header", f"content-type: {media_type}", "--data-binary", "@-", url]
        return run([program, protocol, keys_file, *arguments, "--", *curl], input=content,
                   text=False).stdout
    return call


@pytest.fixture
def ask_odoh(crate_client, start_target, start_proxy):
    def ask(query, padding=0, mode="nginx"):
        target = start_target(mode)
        url = start_proxy(target.host, mode).origin + odoh.proxy_path(target.host)
        answer = messages.parse(crate_client("odoh", target.get(odoh.KEYS_PATH), [padding], url,
                                             odoh.MEDIA_TYPE, messages.to_wire(query)))
        assert query.is_response(answer)
        return messages.records(answer)
    return ask


@pytest.fixture
def ask_ohttp(crate_client, start_proxy):
    def ask(gateway, *arguments, content=b"", kind="ohttp"):
        url = start_proxy(gateway.host, gateway.mode).origin + "/relay"
        output = crate_client(kind, gateway.get(ohttp.GATEWAY_PATH), arguments, url,
                              KINDS[kind], content)
        head, body = output.split(b"\n\n", 1)
        status, *lines = head.decode().split("\n")
        return Reply.of(status, (line.split(": ", 1) for line in lines), body)
    return ask


@pytest.mark.parametrize("mode", ["nginx", "lighttpd", "apache"])
def test_odoh_rs_resolves_a_name(ask_odoh, mode):
    assert ask_odoh(messages.query(), mode=mode) == [unbound.ADDRESS]


def test_odoh_rs_pads_a_query_and_reads_a_padded_envelope(ask_odoh):
    assert ask_odoh(messages.query(edns=False), padding=90) == [unbound.ADDRESS]


def test_odoh_rs_gets_a_50_kb_answer_whole(ask_odoh):
    assert ask_odoh(messages.query(unbound.BIG_NAME, "TXT")) == [
        f'"{text}"' for text in unbound.BIG_TEXTS]


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize("kind", KINDS)
def test_ohttp_crate_resolves_a_name(ask_ohttp, start_target, framing, method, kind):
    # Without EDNS the answer's padding is in the Binary HTTP message.
    query = messages.query(edns=method == "POST")
    path, content = ((messages.get_path(query), b"") if method == "GET"
                     else ("/dns-query", messages.to_wire(query)))
    reply = ask_ohttp(start_target(), framing, method, "dns.example", path,
                      f"content-type:{messages.MEDIA_TYPE}", content=content, kind=kind)
    assert (reply.status, reply.headers["content-type"]) == (200, messages.MEDIA_TYPE)
    assert messages.records(messages.parse(reply.body)) == [unbound.ADDRESS]


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("mode", ["nginx", "lighttpd", "apache"])
@pytest.mark.parametrize("kind", KINDS)
def test_ohttp_crate_posts_500_kb_to_an_origin(lab, ask_ohttp, start_target, framing, mode, kind):
    content = os.urandom(500_000)
    origin = lab.upstream(lambda asked: asked.reply(201, {"x-receipt": "7"}, asked.body[::-1]))
    gateway = start_target(mode, gateway={"origins": {"api.example": origin.url},
                                          "ca_file": lab.ca.file})
    reply = ask_ohttp(gateway, framing, "POST", "api.example", "/upload?part=1", "X-Note:kept",
                      content=content, kind=kind)
    (request,) = origin.requests
    assert (request.path, request.headers["x-note"]) == ("/upload?part=1", "kept")
    assert (reply.status, reply.headers["x-receipt"]) == (201, "7")
    assert request.body == content and reply.body == content[::-1]


@pytest.mark.parametrize("kind", KINDS)
def test_ohttp_crate_reads_an_encapsulated_refusal(ask_ohttp, start_target, kind):
    reply = ask_ohttp(start_target(), "known", "GET", "elsewhere.example", "/", kind=kind)
    assert reply.status == 403


@pytest.mark.parametrize("kem", ["x25519", pytest.param("x-wing", marks=key_files.needs_hybrid)])
@pytest.mark.parametrize("size", [1, 500_000])
def test_odohctl_fetch_exchanges_chunks_with_a_gateway_on_the_crate(lab, peer, start_proxy, kem,
                                                                    size):
    program, content, file = peer("crate-client"), os.urandom(size), lab.path("content")
    file.write_bytes(content)

    async def serve(request):
        action, media_type = (("keys", ohttp.KEYS_TYPE) if request.method == "GET"
                              else ("gateway", chunked.RESPONSE_TYPE))
        done = run([program, action, kem], input=request.body, text=False)
        await request.reply(200, {"content-type": media_type}, done.stdout)

    gateway = lab.upstream(serve)
    done = lab.odohctl("fetch", "https://api.example/upload?part=1", "--chunked", "--include",
                       "--gateway", gateway.url + ohttp.GATEWAY_PATH, "--ca", lab.ca.file,
                       "--relay", start_proxy(gateway.authority).origin + "/relay", "-X", "PUT",
                       "-H", "Note: kept", "--data-binary", f"@{file}", text=False)
    head, body = done.stdout[:-size].decode().splitlines(), done.stdout[-size:]
    assert "201" in head[0] and body == content[::-1]
    assert {"x-method: PUT", "x-path: /upload?part=1", "x-note: kept"} <= set(head)
    assert gateway.requests[-1].headers["content-type"] == chunked.REQUEST_TYPE
