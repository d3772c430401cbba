"""From a name to an answer: records that odohctl printed, signed, and served by a DNS server."""

import re

import dns.query
import pytest

from support import odoh, ohttp, zones
from support.clock import DAY
from support.service import DIALECTS, Service, Tunnel, answers
from support.unbound import ADDRESS, NAME
from support.web import Reply

SIGNED, PLAIN = "signed.localhost", "plain.localhost"
HOST = f"odoh.{SIGNED}"
DOH = 'alpn=h2 dohpath="/dns-query{?dns}"'


class Published(Service):
    """One service, under a name for each case."""

    def __init__(self, lab, resolver):
        super().__init__(lab, resolver, name=HOST, certificate=lab.ca.issue(
            HOST, *(f"{label}.{SIGNED}" for label in ("keyless", "ranked", "early", "wrong"))))
        self.closed = lab.free_port()
        self.signed = zones.Zone(lab, f"{SIGNED}.", self.signed_lines()).sign()
        self.signed.file.write_text(re.sub(r"(?m)^(tampered\..*\sIN HTTPS\s+)1 ", r"\g<1>2 ",
                                           self.signed.file.read_text()))
        self.dns = self.serve(self.signed, zones.Zone(lab, f"{PLAIN}.", self.plain_lines()),
                              zones.Zone(lab, "localhost.", []),
                              zones.Zone(lab, "private.test.", ["odoh A 127.0.0.1"]))

    def serve(self, *served):
        return ["--resolver", zones.serve(self.lab, *served), "--trust-anchor", self.signed.anchor]

    def records(self, *options, owner=HOST, keys=True, env=None):
        """The records of the real host, moved to `owner`."""
        text = self.lab.odohctl("records", self.site.host, *["--keys", self.key_file] * keys,
                                *options, env=env).stdout
        text = re.sub(r"HTTPS (\d) \. ", rf"HTTPS \1 {HOST}. ", text) if owner != HOST else text
        return re.sub(rf"(?m)^(_dns\.)?{HOST}\.", rf"\1{owner}", text) if owner != HOST else text

    def signed_lines(self):
        port = f"port={self.site.port}"
        later = self.lab.clock()
        later.advance(28 * DAY)
        other = self.lab.odohctl("records", self.site.host, "--keys", self.lab.key_file()).stdout
        return [
            self.records("--address", "127.0.0.1", "--gateway", self.gateway),
            self.records(owner="tampered"),
            self.records(owner="keyless", keys=False),
            self.records(owner="elsewhere", keys=False),
            self.records("--param", "mandatory=ohttp", owner="only-ohttp"),
            self.records(owner="early", env=later.env),
            *(self.records("--dialect", dialect, owner=dialect) for dialect in DIALECTS),
            other.splitlines()[1].replace(f"_dns.{HOST}.", "_dns.wrong"),
            f"alias HTTPS 0 cname\ncname CNAME {HOST}.",
            "loop HTTPS 0 loop",
            f"leaves HTTPS 0 moved.{PLAIN}.",
            f"_dns.ranked SVCB 4 {HOST}. {DOH} {port}",
            f"_dns.ranked SVCB 3 {HOST}. {DOH} port={self.closed}",
            f"_dns.ranked SVCB 2 {HOST}. {DOH} mandatory=key999 key999=x",
            f'_dns.ranked SVCB 1 {HOST}. alpn=h2 dohpath="/you{{?dns}}" {port}',
            f'_dns.marked SVCB 1 {HOST}. alpn=h2 dohpath="/you{{?dns}}" {port}',
            r'malformed HTTPS 1 . key65280="\009short"',
        ]

    def plain_lines(self):
        foreign = ["--no-ohttp", "--gateway", f"https://other.localhost:{self.closed}/"]
        url = f"https://disguised.{PLAIN}:{self.site.port}{{@{self.site.host}{ohttp.GATEWAY_PATH}"
        marked = ["--no-ohttp", "--gateway", f"https://marked.{PLAIN}:{self.closed}/you"]
        return [self.records(*marked, owner="marked"), self.records(owner="moved"),
                self.records(*foreign, owner="foreign"),
                f'disguised HTTPS 1 . key65280="\\{len(url):03}{url}"']

    def query(self, name, *options):
        route = [] if {"--relay", "--proxy", "--direct"} & set(options) else ["--proxy", self.proxy]
        return ["query", NAME, "--discover", name, *self.dns, *route, *options]


@pytest.fixture(scope="module")
def service(module_lab, unbound):
    return Published(module_lab, unbound)


def test_discover_reports_protocols_gateways_keys_and_dnssec(service):
    offers = service.report("discover", HOST, *service.dns)["offers"]
    assert [(offer["source"], offer["protocols"]) for offer in offers] == [
        ("SVCB", ["ODoH", "OHTTP", "DoH"]), ("HTTPS", ["ODoH", "OHTTP"])]
    key_id = odoh.key_id(odoh.fetch_key(service.site)).hex()
    for offer in offers:
        assert (offer["target"], offer["gateways"]) == (service.target, [service.gateway])
        assert [(key["id"], key["trusted"]) for key in offer["keys"]] == [(key_id, True)]
    text = service.run("discover", HOST, *service.dns).stdout
    assert f"rfc9230 {key_id[:16]}" in text and re.search(r"DNSSEC +secure", text)


@pytest.mark.parametrize("name", [HOST, f"alias.{SIGNED}"])
def test_name_alone_leads_to_an_answer_over_odoh(service, lab, name):
    tunnel = lab.own(Tunnel(lab.free_port(), service.site.port))
    report = service.report(*service.query(name, "--key-tunnel", f"http://127.0.0.1:{tunnel.port}"))
    assert answers(report) == [ADDRESS]
    assert (report["key"]["source"], report["key"]["mirrored"]) == ("dnssec", True)
    assert not tunnel.asked, "a key from DNS needs no request to the target"


@pytest.mark.parametrize("path", ["", "/{host}"])
def test_name_alone_leads_to_an_answer_over_ohttp(service, path):
    report = service.report(*service.query(HOST, "--relay", service.relay + path))
    assert (answers(report), report["server"]) == ([ADDRESS], service.gateway)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_key_is_read_back_under_dnssec(service, dialect):
    name = f"{dialect}.{SIGNED}"
    report = service.report(*service.query(name, "--dialect", dialect))
    assert (answers(report), report["key"]["source"]) == ([ADDRESS], "dnssec")
    keys = service.report("discover", name, *service.dns)["offers"][0]["keys"]
    assert (dialect, report["key"]["id"]) in [(key["dialect"], key["id"]) for key in keys]


def test_target_url_with_a_trust_anchor_takes_its_key_from_dns(service):
    call = ["query", NAME, *service.odoh, *service.dns]
    assert service.report(*call)["key"]["source"] == "dnssec"
    assert service.report(*call, "--key-from", "tls")["key"]["source"] == "tls"


def test_record_without_a_key_leaves_it_to_tls(service):
    assert service.report(*service.query(f"keyless.{SIGNED}"))["key"]["source"] == "tls"
    assert "no usable record holds a key" in service.error(
        *service.query(f"keyless.{SIGNED}", "--key-from", "dns"))[1]


@pytest.mark.parametrize("name, option, reason", [
    (f"tampered.{SIGNED}", "--proxy", "bogus"),
    (f"tampered.{SIGNED}", "--relay", "bogus"),
    (f"moved.{PLAIN}", "--proxy", "unsigned"),
    (f"leaves.{SIGNED}", "--proxy", "unsigned"),
    (f"foreign.{PLAIN}", "--relay", "unsigned"),
    (f"marked.{PLAIN}", "--relay", f"not at {ohttp.GATEWAY_PATH}"),
    (f"marked.{SIGNED}", "--proxy", "could mark a client"),
    (f"only-ohttp.{SIGNED}", "--proxy", "only Oblivious HTTP"),
    (f"loop.{SIGNED}", "--proxy", "in a circle"),
    (f"malformed.{SIGNED}", "--proxy", "malformed"),
    (f"absent.{SIGNED}", "--proxy", "no SVCB or HTTPS record"),
])
def test_refusal_gives_its_reason_and_sends_nothing(service, name, option, reason):
    peer = service.interpose()
    hop, why = service.error(*service.query(name, option, f"https://{peer.authority}/"))
    assert hop == "dns" and reason in why and peer.accepted == 0


def test_zone_stripped_of_its_signatures_is_bogus(service):
    dns = service.serve(zones.Zone(service.lab, f"{SIGNED}.", [service.records()]))
    assert "bogus" in service.error("discover", HOST, *dns)[1]


def test_discover_takes_a_stamp(service):
    stamp = service.lab.odohctl("stamp", "--target", service.target).stdout.strip()
    assert service.report("discover", stamp, *service.dns)["offers"][0]["target"] == service.target


def test_discover_marks_an_unsigned_key_as_refused(service):
    assert "refused: unsigned" in service.run("discover", f"moved.{PLAIN}", *service.dns).stdout


def test_unsigned_record_cannot_choose_whose_certificate_counts(service):
    hop, reason = service.error(*service.query(f"moved.{PLAIN}", "--key-from", "tls"))
    assert hop == "target" and "certificate" in reason and f"moved.{PLAIN}" in reason


@pytest.mark.parametrize("option", ["--proxy", "--relay"])
def test_signed_record_cannot_choose_whose_certificate_counts_either(service, option):
    forwarder = getattr(service, option[2:])
    reason = service.error(*service.query(f"elsewhere.{SIGNED}", option, forwarder))[1]
    assert "certificate" in reason and f"elsewhere.{SIGNED}" in reason


def test_direct_query_needs_the_services_certificate_even_with_a_signed_key(service):
    assert "certificate" in service.error(*service.query(f"alias.{SIGNED}", "--direct"))[1]


def test_gateway_from_an_unsigned_record_must_give_its_keys_their_media_type(service):
    name, types = f"typed.{PLAIN}", ["application/ohttp-keys", "text/plain"]
    peer = service.interpose(lambda request, reply: request.method == "GET" and Reply(
        200, {"content-type": types.pop(0)}, reply.body), certificate=service.lab.ca.issue(name))
    lines = service.lab.odohctl("records", f"{name}:{peer.port}").stdout
    call = ["query", NAME, "--discover", name, "--relay", service.relay, "--mirror", "off",
            *service.serve(zones.Zone(service.lab, f"{PLAIN}.", [lines]))]
    assert answers(service.report(*call)) == [ADDRESS]
    assert "not application/ohttp-keys" in service.error(*call)[1]


@pytest.mark.parametrize("option", ["--discover", "--target"])
def test_key_that_leaves_the_zone_after_a_401_is_not_fetched_directly(service, lab, option):
    peer = service.interpose(lambda request, reply: Reply(401, {}, b""),
                             certificate=service.lab.ca.issue(HOST))
    made = [zones.Zone(lab, f"{SIGNED}.", [lab.odohctl(
        "records", f"{HOST}:{peer.port}", *keys).stdout]).sign()
        for keys in (["--keys", service.key_file], [])]
    before, after = (zones.serve(lab, zone).split(":") for zone in made)
    anchors = lab.path("anchors")
    anchors.write_text("".join(zone.anchor.read_text() for zone in made))

    async def switch(query):
        address, port = after if peer.requests else before
        query.send(dns.query.tcp(query.message, address, port=int(port)))
    hop, reason = service.error("query", NAME, option, f"{HOST}:{peer.port}", "--direct",
                                "--resolver", lab.resolver(switch).address,
                                "--trust-anchor", anchors)
    assert [request.method for request in peer.requests] == ["POST"]
    assert hop == "dns" and "this client's address" in reason


def test_offer_with_no_key_is_no_fallback_for_one_with_a_signed_key(service):
    peer = service.interpose(certificate=service.lab.ca.issue(HOST))
    keyed = service.lab.odohctl("records", f"{HOST}:{service.closed}",
                                "--keys", service.key_file).stdout
    zone = zones.Zone(service.lab, f"{SIGNED}.",
                      [keyed, f"_dns.{HOST}. SVCB 2 {HOST}. {DOH} port={peer.port}"]).sign()
    service.error("query", NAME, "--discover", HOST, "--direct",
                  "--resolver", zones.serve(service.lab, zone), "--trust-anchor", zone.anchor)
    assert peer.accepted == 0


def test_unsigned_record_cannot_hide_another_host_behind_a_brace(service):
    """To libcurl, https://a{@b/ is the user "a{" at the host b."""
    hop, reason = service.error(*service.query(f"disguised.{PLAIN}", "--relay", service.relay))
    assert hop == "gateway" and "certificate" in reason


def test_offers_are_tried_by_priority_without_those_that_cannot_be_used(service):
    offers = service.report("discover", f"ranked.{SIGNED}", *service.dns)["offers"]
    assert [offer["priority"] for offer in offers] == [1, 2, 3, 4]
    assert "dohpath" in offers[0]["unusable"] and "key999 is mandatory" in offers[1]["unusable"]
    report = service.report(*service.query(f"ranked.{SIGNED}", "--direct"))
    assert report["server"] == service.target


def test_signed_key_that_differs_from_the_mirrors_is_settled_only_through_a_tunnel(service, lab):
    call = service.query(f"early.{SIGNED}")
    assert service.error(*call)[0] == "key mirror"
    tunnel = lab.own(Tunnel(lab.free_port(), service.site.port))
    key = service.report(*call, "--key-tunnel", f"http://127.0.0.1:{tunnel.port}")["key"]
    assert (key["source"], key["mirrored"]) == ("tunnel", True)


def test_record_with_the_next_key_holds_across_a_rotation(lab, unbound):
    clock = lab.clock()
    clock.set_midday()
    service = Service(lab, unbound, name=HOST, env=clock.env, key_file=lab.key_file(env=clock.env))
    lines = lab.odohctl("records", service.site.host, "--keys", service.key_file, "--next",
                        env=clock.env).stdout
    zone = zones.Zone(lab, f"{SIGNED}.", [lines]).sign()
    clock.advance(DAY)
    key = service.report("query", NAME, "--discover", HOST, "--proxy", service.proxy, "--resolver",
                         zones.serve(lab, zone), "--trust-anchor", zone.anchor)["key"]
    assert (key["source"], key["id"]) == ("dnssec", odoh.key_id(odoh.fetch_key(service.site)).hex())


def test_key_that_the_target_does_not_know_is_blamed_on_the_record(service):
    assert "out of date" in service.error(*service.query(f"wrong.{SIGNED}", "--direct"))[1]


@pytest.mark.parametrize("keys, result", [("own", "pass"), ("other", "fail"), (None, "warn")])
def test_check_compares_the_key_in_dns(service, keys, result):
    files = {"own": service.key_file, "other": service.lab.key_file()}
    lines = service.lab.odohctl("records", service.site.host,
                                *(["--keys", files[keys]] if keys else [])).stdout
    zone = zones.Zone(service.lab, f"{SIGNED}.", [lines]).sign()
    report = service.report("check", *service.odoh, "--resolver", zones.serve(service.lab, zone),
                            "--trust-anchor", zone.anchor, status=int(result == "fail"))
    assert [line["result"] for line in report["checks"] if line["check"] == "DNS key"] == [result]


def test_check_does_not_blame_the_zone_when_the_resolver_has_no_signed_root(service):
    anchor = service.lab.path("anchor")
    anchor.write_text(f". IN DS 1 13 2 {'00' * 32}\n")
    report = service.report("check", *service.odoh, *service.dns[:3], anchor)
    [line] = [line for line in report["checks"] if line["check"] == "DNS key"]
    assert line["result"] == "warn" and "resolver may not" in line["detail"]


@pytest.mark.parametrize("names, status", [(["localhost", "127.0.0.1"], 0), (["localhost"], 1)])
def test_ddr_needs_a_certificate_for_the_resolvers_address(service, names, status):
    peer = service.interpose(certificate=service.lab.ca.issue(*names))
    lines = service.lab.odohctl("records", peer.authority, "--ddr").stdout
    dns = service.serve(zones.Zone(service.lab, "resolver.arpa.", [lines]))
    [offer] = service.report("discover", "resolver.arpa", *dns, status=status)["offers"]
    assert offer["verified_for"] == (None if status else "127.0.0.1")
    for route in (["--direct"], ["--relay", service.relay, "--mirror", "off"]):
        report = service.report("query", NAME, "--discover", "resolver.arpa", *dns, *route,
                                status=status)
        if status:
            assert "certificate" in report["error"]["reason"]
        else:
            assert answers(report) == [ADDRESS]


def test_dnr_option_leads_to_an_answer(service):
    option = service.lab.odohctl("records", service.site.host, "--dnr", "dhcp4",
                                 "--address", "127.0.0.1").stdout.strip()
    assert answers(service.report(*service.query(option))) == [ADDRESS]


def test_resolver_option_finds_the_servers_address(service):
    certificate = service.lab.ca.issue("odoh.private.test")
    peer = service.interpose(certificate=certificate)
    call = ["query", NAME, "--direct", *service.dns[:2], "--target"]
    assert answers(service.report(*call, f"https://odoh.private.test:{peer.port}")) == [ADDRESS]
    assert "has no address" in service.error(*call, "https://absent.private.test")[1]


def test_trust_anchor_may_span_lines_among_other_records(service):
    *head, key = service.signed.anchor.read_text().splitlines()[-1].split(None, 6)
    anchor = service.lab.path("anchor")
    anchor.write_text(f"$TTL 1\n{head[0]} 60 IN A 192.0.2.1\n\t{' '.join(head[1:])} ( ; a key\n"
                      f"  {key[:8]}\n  {key[8:]} )")
    offers = service.report("discover", HOST, *service.dns[:3], anchor)["offers"]
    assert offers[0]["dnssec"] == "secure"


def test_trust_anchor_may_be_utf16_with_crlf(service):
    anchor = service.lab.path("anchor")
    anchor.write_bytes(service.signed.anchor.read_text().replace("\n", "\r\n").encode("utf-16"))
    offers = service.report("discover", HOST, *service.dns[:3], anchor)["offers"]
    assert offers[0]["dnssec"] == "secure"


def test_silent_resolver_times_out(service):
    hop, reason = service.error("discover", HOST, "--resolver", f"127.0.0.1:{service.closed}",
                                "--timeout", "1")
    assert hop == "dns" and "resolver" in reason
