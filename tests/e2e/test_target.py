"""What the target replies, with Unbound behind it."""

import dns.rcode
import pytest

from support import hpke, messages, odoh, roles
from support.roles import assert_resolved
from support.unbound import ADDRESS6, BIG_NAME, BIG_TEXTS, NAME
from support.wire import vector16


@pytest.fixture(scope="module")
def target(module_lab, key_file, unbound):
    return roles.Target(module_lab, key_file, unbound)


def post(target, body, media_type=odoh.MEDIA_TYPE):
    reply = target.handler.post("/dns-query", media_type, body)
    assert "no-store" in reply.headers["cache-control"]
    return reply


@pytest.mark.parametrize("kind, expected", [("AAAA", [ADDRESS6]), ("TXT", ['"hello"']), ("MX", [])])
def test_it_answers_any_type(target, kind, expected):
    query = messages.query(NAME, kind)
    answer = target.resolve(query)
    assert query.is_response(answer) and messages.records(answer) == expected


def test_an_unknown_name_is_nxdomain_with_its_authority_section(target):
    answer = target.resolve("absent.example.test")
    assert answer.rcode() == dns.rcode.NXDOMAIN and answer.authority


@pytest.mark.parametrize("edns", [True, False])
def test_a_50_kb_answer_comes_whole(target, edns):
    answer = target.resolve(messages.query(BIG_NAME, "TXT", edns))
    assert messages.records(answer) == [f'"{text}"' for text in BIG_TEXTS]


@pytest.mark.parametrize("path", ["/", "/any/where?x=1"])
def test_it_answers_at_any_path(target, path):
    assert_resolved(odoh.resolve(target.handler, target.key, path=path))


@pytest.mark.parametrize("method", ["GET", "HEAD", "PUT", "DELETE", "OPTIONS"])
def test_another_method_gets_405(target, method):
    reply = target.handler.request(method, "/dns-query", {"content-type": odoh.MEDIA_TYPE})
    assert (reply.status, reply.headers["allow"]) == (405, "POST")


@pytest.mark.parametrize("media_type", [None, "", "text/plain", messages.MEDIA_TYPE,
                                        odoh.MEDIA_TYPE + "s", odoh.MEDIA_TYPE[:-1]])
def test_another_media_type_gets_415(target, media_type):
    assert post(target, target.exchange().body, media_type).status == 415


@pytest.mark.parametrize("media_type", [odoh.MEDIA_TYPE.upper(), odoh.MEDIA_TYPE + "; a=b",
                                        odoh.MEDIA_TYPE + " ;charset=utf-8"])
def test_the_media_type_matches_loosely_and_is_sent_exactly(target, media_type):
    exchange = target.exchange()
    assert_resolved(exchange.answer(post(target, exchange.body, media_type)))


def test_the_body_limit_is_16_kib_exactly(target):
    room = 16384 - len(target.exchange().body)
    largest = odoh.Exchange(target.key, padding=bytes(room))
    assert_resolved(largest.answer(post(target, largest.body)))
    assert post(target, odoh.Exchange(target.key, padding=bytes(room + 1)).body).status == 413


def test_every_truncation_gets_400(target):
    body = target.exchange().body
    assert {post(target, body[:size]).status for size in range(len(body))} == {400}


def test_a_ciphertext_of_any_shorter_length_gets_400(target):
    body = target.exchange().body
    head, sealed = body[:35], body[37:]
    assert {post(target, head + vector16(sealed[:size])).status
            for size in range(len(sealed))} == {400}


def test_a_changed_byte_gets_401_in_the_key_id_and_400_anywhere_else(target):
    body = target.exchange().body
    for at in range(len(body)):
        changed = body[:at] + bytes([body[at] ^ 0x10]) + body[at + 1:]
        assert post(target, changed).status == (401 if 3 <= at < 35 else 400), at


def test_trailing_bytes_get_400(target):
    assert post(target, target.exchange().body + b"\0").status == 400


def test_a_key_share_of_low_order_gets_400(target):
    body = target.exchange().body
    assert post(target, body[:37] + bytes(32) + body[69:]).status == 400


@pytest.mark.parametrize("plaintext", [
    pytest.param(b"", id="empty"),
    pytest.param(vector16(b"") + vector16(b""), id="no-dns-message"),
    pytest.param(vector16(b"short") + vector16(b""), id="less-than-a-dns-header"),
    pytest.param(vector16(messages.query().to_wire()[2:].rjust(40, b"\0")), id="no-padding-field"),
    pytest.param(vector16(bytes(12)) + vector16(b"\0\1"), id="padding-not-zero"),
    pytest.param(vector16(bytes(12)) + vector16(b"") + b"\0", id="trailing-byte"),
])
def test_a_malformed_plaintext_gets_400(target, plaintext):
    assert post(target, odoh.Exchange(target.key, plaintext=plaintext).body).status == 400


def test_a_replayed_query_gets_a_fresh_response_nonce(target):
    exchange = target.exchange()
    assert len({exchange.send(target.handler).body[3:19] for _ in range(50)}) == 50


@pytest.mark.parametrize("aead_id", hpke.AEADS, ids=lambda number: hpke.AEADS[number].name)
@pytest.mark.parametrize("kdf_id", hpke.KDFS, ids=lambda number: hpke.KDFS[number].name)
@pytest.mark.parametrize("kem_id", hpke.KEMS, ids=lambda number: hpke.KEMS[number].name)
def test_every_suite_resolves(lab, unbound, kem_id, kdf_id, aead_id):
    key_file = lab.key_file("--kem", hpke.KEMS[kem_id].name, "--kdf", hpke.KDFS[kdf_id].name,
                            "--aead", hpke.AEADS[aead_id].name)
    target, gateway = roles.Target(lab, key_file, unbound), roles.Gateway(lab, key_file, unbound)
    assert target.key[:3] == (kem_id, kdf_id, aead_id)
    assert (gateway.key.kem_id, gateway.key.suites[0]) == (kem_id, (kdf_id, aead_id))
    assert_resolved(target.resolve())
    assert_resolved(gateway.resolve())


@pytest.mark.parametrize("kem", ["p-256", "p-384", "p-521"])
def test_a_point_off_the_curve_gets_400(lab, unbound, kem):
    target = roles.Target(lab, lab.key_file("--kem", kem), unbound)
    body = bytearray(target.exchange().body)
    body[45] ^= 1
    assert post(target, bytes(body)).status == 400
