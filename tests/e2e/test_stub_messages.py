"""What the stub sends on, what it gives back, and what it answers by itself."""

import socket

import dns.edns
import dns.flags
import dns.rcode
import dns.rdataclass
import dns.reversename
import dns.rrset
import pytest

from support import messages, resolver, roles
from support.process import PATIENCE
from support.stub import Mesh, Stub
from support.stub_peers import Proxy, Target

SOA = "ns.example.test. admin.example.test. 1 3600 600 86400 40"


async def script(query):
    """The first label says what to do."""
    word = query.name.split(".")[0]
    response = query.response()
    if word == "failing":
        response = query.response(rcode=dns.rcode.SERVFAIL)
    elif word in ("absent", "bare"):
        response = query.response(rcode=dns.rcode.NXDOMAIN)
        if word == "absent":
            response.authority.append(dns.rrset.from_text("test.", 900, "IN", "SOA", SOA))
    elif word == "secure":
        response.flags |= dns.flags.AD
    elif word.isdigit():
        response = query.response(*(f"10.0.{n // 256}.{n % 256}" for n in range(int(word))))
        if int(word) > 70 and not query.tcp:
            response = query.truncated()
    query.send(response)


@pytest.fixture(scope="module")
def upstream(module_lab):
    return module_lab.resolver(script)


@pytest.fixture(scope="module")
def mesh(module_lab, upstream):
    return Mesh(module_lab, upstream)


@pytest.fixture(scope="module")
def stub(module_lab, mesh):
    return mesh.stub(module_lab, timeout_ms=20000)


def asked(upstream, name):
    return [query for query in upstream.queries if query.name == name]


def test_only_the_question_and_two_bits_reach_the_resolver(stub, upstream):
    options = [dns.edns.ECSOption("198.51.100.0", 24), dns.edns.GenericOption(10, b"cookie42")]
    query = messages.query("MiXed.Example.TEST", options=options)
    query.want_dnssec()
    query.flags = dns.flags.CD
    answer = stub.ask(query)
    assert answer.question[0].name.to_text() == "MiXed.Example.TEST."
    assert answer.flags == dns.flags.QR | dns.flags.RA | dns.flags.CD
    assert (answer.ednsflags, answer.options) == (dns.flags.DO, ())
    sent = asked(upstream, "mixed.example.test")[0]
    assert b"\5mixed\7example\4test\0" in sent.wire and not sent.message.options
    assert sent.message.flags == dns.flags.RD | dns.flags.AD | dns.flags.CD
    assert sent.message.ednsflags == dns.flags.DO


def test_an_answer_has_an_opt_record_only_if_the_query_had_one(stub):
    assert stub.ask(messages.query("plain.example.test", edns=False)).edns == -1
    assert stub.ask("plain.example.test").edns == 0


def test_the_ad_bit_is_for_those_who_ask_for_it(stub):
    query = messages.query("secure.example.test")
    assert not stub.ask(query).flags & dns.flags.AD
    query.flags |= dns.flags.AD
    assert stub.ask(query).flags & dns.flags.AD


@pytest.mark.parametrize("records, size, fits", [
    (29, None, True), (30, None, False), (28, 100, True), (41, 700, True), (42, 700, False),
    (74, 4096, True), (75, 4096, False)])
def test_an_answer_over_udp_fits_or_is_truncated(stub, records, size, fits):
    query = messages.query(f"{records}.example.test", edns=False)
    if size:
        query.use_edns(0, payload=size)
    answer = stub.ask(query)
    assert bool(answer.flags & dns.flags.TC) != fits
    assert len(messages.records(answer)) == records * fits


def test_an_answer_of_50_kb_comes_whole_over_tcp(stub):
    assert len(messages.records(stub.ask("3200.example.test", tcp=True))) == 3200


def test_the_cache_goes_by_name_type_class_do_and_cd(stub, upstream):
    def variants(name):
        queries = [messages.query(name, kind) for kind in ("A", "AAAA", "A", "A", "A")]
        queries[2].question[0].rdclass = dns.rdataclass.HS
        queries[3].want_dnssec()
        queries[4].flags |= dns.flags.CD
        return queries

    for query in [*variants("absent.example.test"), *variants("ABSENT.example.test")]:
        assert stub.ask(query).rcode() == dns.rcode.NXDOMAIN
    assert len(asked(upstream, "absent.example.test")) == 5


@pytest.mark.parametrize("name", ["failing.example.test", "bare.example.test"])
def test_a_failure_and_a_denial_with_no_soa_are_not_kept(stub, upstream, name):
    assert stub.ask(name).rcode() == stub.ask(name).rcode() != dns.rcode.NOERROR
    assert len(asked(upstream, name)) == 2


def test_ttls_count_down_and_end(lab, mesh, upstream):
    clock = lab.clock()
    stub = mesh.stub(lab, env=clock.env)
    names = ("aging.example.test", "absent.aging.test")
    assert (stub.ask(names[0]).answer[0].ttl, stub.ask(names[1]).authority[0].ttl) == (60, 40)
    clock.advance(10)
    assert 20 < stub.ask(names[0]).answer[0].ttl <= 50
    assert 0 < stub.ask(names[1]).authority[0].ttl <= 30
    clock.advance(51)
    assert (stub.ask(names[0]).answer[0].ttl, stub.ask(names[1]).authority[0].ttl) == (60, 40)
    assert [len(asked(upstream, name)) for name in names] == [2, 2]


def test_equal_queries_in_flight_share_one_exchange_even_with_no_cache(lab):
    held = lab.resolver(resolver.only_for("held.test", resolver.hold))
    proxy = Proxy(lab, Target(lab, held))
    stub = Stub(lab, [proxy.route], cache_entries=0, timeout_ms=20000)
    queries = [messages.query(name) for name in ("held.test", "HELD.test") * 10]
    with socket.socket(type=socket.SOCK_DGRAM) as channel:
        channel.settimeout(PATIENCE)
        for number, query in enumerate(queries):
            query.id = number
            channel.sendto(query.to_wire(), ("127.0.0.1", stub.port))
        held.wait_for(1)
        stub.ask("localhost")
        held.release()
        answers = [messages.parse(channel.recv(2000)) for _ in queries]
    assert sorted((answer.id, str(answer.question[0].name)) for answer in answers) == [
        (query.id, str(query.question[0].name)) for query in queries]

    def exchanges():
        """The target may repeat a query that is held, with the same ID and port."""
        return len({(query.wire[:2], query.port) for query in asked(held, "held.test")})

    assert exchanges() == 1
    stub.ask("held.test")
    assert exchanges() == 2


def test_sealed_queries_have_one_size_for_each_block_of_128(lab, upstream):
    target = Target(lab, upstream)
    stub = Stub(lab, [Proxy(lab, target).route], timeout_ms=20000)
    for name in ("a.test", "b" * 60 + ".test", ".".join(["c" * 60] * 2) + ".test"):
        stub.ask(name)
    short, longer, longest = map(len, target.sealed)
    assert short == longer == longest - 128


def reverse(address):
    return dns.reversename.from_address(address).to_text()


@pytest.mark.parametrize("name, kind, rcode, records", [
    ("localhost", "A", "NOERROR", ["127.0.0.1"]),
    ("app.LocalHost", "AAAA", "NOERROR", ["::1"]),
    ("localhost", "MX", "NOERROR", []),
    (reverse("127.0.0.1"), "PTR", "NOERROR", ["localhost."]),
    (reverse("::1"), "PTR", "NOERROR", ["localhost."]),
    ("_dns.resolver.arpa", "SVCB", "NOERROR", []),
    ("printer", "A", "NOERROR", []),
    ("printer", "AAAA", "NOERROR", []),
    *((f"x.{zone}", "A", "NXDOMAIN", [])
      for zone in ("local", "home.arpa", "internal", "invalid", "onion")),
    *((reverse(address), "PTR", "NXDOMAIN", [])
      for address in ("10.1.2.3", "172.16.0.1", "172.31.9.9", "192.168.0.1", "169.254.1.1",
                      "100.64.0.1", "100.127.0.1", "127.0.0.2", "fd00::1", "fe80::1")),
])
def test_a_local_name_is_answered_on_the_spot(stub, upstream, name, kind, rcode, records):
    before = len(upstream.queries)
    answer = stub.ask(name, kind)
    assert (dns.rcode.to_text(answer.rcode()), messages.records(answer)) == (rcode, records)
    assert records or answer.question[0].name.is_subdomain(answer.authority[0].name)
    assert len(upstream.queries) == before


@pytest.mark.parametrize("name, kind", [
    ("x.test", "A"), ("x.example", "A"), ("com", "DS"), ("x.notlocal", "A"), ("local.test", "A"),
    (r"x.a\.local", "A"), (reverse("172.32.0.1"), "PTR"), (reverse("100.63.0.1"), "PTR"),
    (reverse("2001:db8::1"), "PTR"), ("home.arpa", "DS")])
def test_any_other_name_goes_out(stub, upstream, name, kind):
    query = messages.query(name, kind)
    query.want_dnssec()
    stub.ask(query)
    assert asked(upstream, name.rstrip("."))


def test_a_local_zone_claims_its_names_and_no_others(lab, mesh, upstream):
    outer, inner = lab.resolver(script), lab.resolver(script)
    stub = mesh.stub(lab, local_zones={
        "corp.test": outer.address, "lab.corp.test": inner.address, "home.arpa": outer.address,
        "gone.test": f"127.0.0.1:{lab.free_port()}"})
    query = messages.query("Secure.corp.test", options=[dns.edns.ECSOption("198.51.100.0", 24)])
    query.want_dnssec()
    assert not stub.ask(query).flags & dns.flags.AD
    for name in ("a.lab.corp.test", "nas.home.arpa", "a.notcorp.test"):
        roles.assert_resolved(stub.ask(name))
    assert stub.ask("a.gone.test").rcode() == dns.rcode.SERVFAIL
    assert [each.name for each in outer.queries] == ["secure.corp.test", "nas.home.arpa"]
    assert [each.name for each in inner.queries] == ["a.lab.corp.test"]
    assert not outer.queries[0].message.options
    assert not any(each.name.endswith((".corp.test", "gone.test")) for each in upstream.queries)


def test_a_bad_query_gets_its_error_and_a_response_gets_nothing(stub):
    good = messages.query("localhost").to_wire()
    notify, newer = messages.query(), messages.query()
    notify.set_opcode(4)
    newer.use_edns(1)
    cases = [(good[:-3], dns.rcode.FORMERR), (good + b"x", dns.rcode.FORMERR),
             (notify.to_wire(), dns.rcode.NOTIMP), (newer.to_wire(), dns.rcode.BADVERS),
             (messages.query(kind="AXFR").to_wire(), dns.rcode.REFUSED)]
    with socket.socket(type=socket.SOCK_DGRAM) as channel:
        channel.settimeout(PATIENCE)
        channel.connect(("127.0.0.1", stub.port))
        for unanswerable in (b"", good[:11], good[:2] + b"\x81" + good[3:]):
            channel.send(unanswerable)
        for wire, rcode in cases:
            channel.send(wire)
            answer = messages.parse(channel.recv(2000))
            assert (answer.id, answer.rcode()) == (int.from_bytes(wire[:2], "big"), rcode)
