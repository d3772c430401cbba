"""What reaches the resolver from a target or gateway, and what comes back with it."""

import dns.edns
import dns.flags
import dns.message
import dns.opcode
import dns.rcode
import dns.rrset
import pytest

from support import fronted, messages
from support.resolver import as_if_remote
from support.roles import assert_resolved
from support.unbound import ADDRESS, NAME

COOKIE = dns.edns.GenericOption(dns.edns.COOKIE, b"8 bytes!")
PADDING = dns.edns.GenericOption(dns.edns.PADDING, bytes(40))
DEVICE_ID = dns.edns.GenericOption(65001, b"device")
SUBNET = dns.edns.ECSOption("198.51.100.0", 24)


@pytest.fixture
def resolver(lab):
    return lab.resolver()


@pytest.fixture
def service(lab, resolving, key_file, resolver):
    return resolving(lab, key_file, resolver)


def edited(change):
    query = messages.query()
    query.id = 1
    change(query)
    return query


def test_each_query_has_a_fresh_id_and_source_port(lab, resolving, key_file, resolver):
    service = resolving(lab, key_file, as_if_remote(resolver))
    query = messages.query()
    for _ in range(200):
        assert service.resolve(query).id == query.id
    for values in ([seen.message.id for seen in resolver.queries],
                   [seen.port for seen in resolver.queries]):
        assert len(set(values)) > 180
        assert len({second - first for first, second in zip(values, values[1:])}) > 180


def test_on_loopback_the_port_is_kept_but_each_id_is_fresh(service, resolver):
    fronted.needs_memory()
    query = messages.query()
    for _ in range(100):
        assert service.resolve(query).id == query.id
    ids = [seen.message.id for seen in resolver.queries]
    assert len({second - first for first, second in zip(ids, ids[1:])}) > 90
    assert len({seen.port for seen in resolver.queries}) == 1


def test_the_answer_has_the_clients_letter_case(service, resolver):
    async def in_lower_case(query):
        query.send(query.response().to_wire().replace(b"wWw\7ExAmPlE", b"www\7example"))
    resolver.script = in_lower_case
    answer = service.resolve("wWw.ExAmPlE.test")
    assert answer.question[0].name.to_text() == "wWw.ExAmPlE.test."
    assert_resolved(answer)


def test_options_that_could_mark_a_client_stay_behind(service, resolver):
    assert_resolved(service.resolve(messages.query(options=[COOKIE, PADDING, DEVICE_ID])))
    assert not resolver.queries[0].message.options


def test_a_clients_own_subnet_passes(service, resolver):
    service.resolve(messages.query(options=[COOKIE, SUBNET]))
    assert list(resolver.queries[0].message.options) == [SUBNET]


@pytest.mark.parametrize("other", ["198.51.101.0/24", "198.51.100.0/23", "c633:6400::/24"])
def test_a_reply_for_another_subnet_is_dropped(service, resolver, other):
    async def for_another_first(query):
        for address, subnet in (("192.0.2.66", other), (ADDRESS, "198.51.100.0/24/16")):
            response = query.response(address)
            response.use_edns(options=[dns.edns.ECSOption.from_text(subnet)])
            query.send(response)
    resolver.script = for_another_first
    answer = service.resolve(messages.query(options=[SUBNET]))
    assert_resolved(answer)
    assert answer.options[0] == dns.edns.ECSOption("198.51.100.0", 24, 16)


@pytest.mark.parametrize("rcode", [dns.rcode.BADVERS, dns.rcode.BADMODE, dns.rcode.BADCOOKIE])
def test_an_extended_rcode_is_servfail_for_a_client_with_no_opt(service, resolver, rcode):
    async def extended(query):
        query.send(query.response(rcode=rcode))
    resolver.script = extended
    assert service.resolve(messages.query(edns=False)).rcode() == dns.rcode.SERVFAIL
    assert service.resolve().rcode() == rcode


def test_the_resolvers_cookie_stays_behind(service, resolver):
    async def with_cookie(query):
        response = query.response()
        response.use_edns(options=[COOKIE])
        query.send(response)
    resolver.script = with_cookie
    assert [option.otype for option in service.resolve().options] == [dns.edns.PADDING]


def test_dnssec_flags_pass_both_ways(service, resolver):
    async def validated(query):
        response = query.response()
        response.flags |= dns.flags.AD
        query.send(response)
    resolver.script = validated
    query = dns.message.make_query(NAME, "A", want_dnssec=True)
    query.flags |= dns.flags.CD
    answer = service.resolve(query)
    sent = resolver.queries[0].message
    assert sent.flags & dns.flags.CD and sent.ednsflags & dns.flags.DO
    assert answer.flags & dns.flags.AD and answer.ednsflags & dns.flags.DO


HEADER = b"\0\1\1\0\0\1\0\0\0\0\0\0"
REFUSED_QUERIES = {
    "response": (edited(lambda query: setattr(query, "flags", dns.flags.QR)), "FORMERR"),
    "no-question": (edited(lambda query: query.question.clear()), "FORMERR"),
    "two-questions": (edited(lambda query: query.question.append(query.question[0])), "FORMERR"),
    "with-an-answer": (edited(lambda query: query.answer.append(
        dns.rrset.from_text("a.", 1, "IN", "A", "192.0.2.9"))), "FORMERR"),
    "cut-name": (HEADER + b"\3www\7exa", "FORMERR"),
    "pointer-loop": (HEADER + b"\xc0\x0c\0\1\0\1", "FORMERR"),
    "name-too-long": (HEADER + (b"\x3f" + b"a" * 63) * 5 + b"\0\0\1\0\1", "FORMERR"),
    "axfr": (HEADER + b"\4test\0\0\xfc\0\1", "REFUSED"),
    "ixfr": (HEADER + b"\4test\0\0\xfb\0\1", "REFUSED"),
    "update": (edited(lambda query: query.set_opcode(dns.opcode.UPDATE)), "NOTIMP"),
    "notify": (edited(lambda query: query.set_opcode(dns.opcode.NOTIFY)), "NOTIMP"),
    "status": (edited(lambda query: query.set_opcode(dns.opcode.STATUS)), "NOTIMP"),
    "edns-version-1": (edited(lambda query: query.use_edns(1)), "BADVERS"),
}


@pytest.mark.parametrize("case", REFUSED_QUERIES)
def test_what_is_not_a_query_gets_a_dns_error_and_never_reaches_the_resolver(service, resolver,
                                                                             case):
    query, rcode = REFUSED_QUERIES[case]
    wire, _ = service.ask(query)
    assert wire[:2] == b"\0\1" and wire[2] & 0x80
    # With the opcode cleared, since the library would hold an UPDATE to that message's rules.
    answer = messages.parse(wire[:2] + bytes([wire[2] & 0x87]) + wire[3:])
    assert answer.rcode() == dns.rcode.from_text(rcode)
    assert_resolved(service.resolve("later.test"))
    assert {seen.name for seen in resolver.queries} == {"later.test"}
