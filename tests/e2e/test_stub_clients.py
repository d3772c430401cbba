"""dig, kdig and a validating Unbound resolve a signed zone through the stub, by each route."""

import functools
import re
import types

import dns.flags
import dns.query
import dns.rcode
import pytest

from support import messages, zones
from support.process import PATIENCE, run
from support.roles import assert_resolved
from support.stub import Mesh, Stub
from support.stub_peers import Proxy, Target
from support.unbound import ADDRESS
from support.web import Reply

ZONE = "signed.test."
VALIDATOR = """
server:
    interface: 127.0.0.1@{port}
    directory: "{folder}"
    username: ""
    chroot: ""
    pidfile: ""
    use-syslog: no
    do-not-query-localhost: no
    local-zone: "test." nodefault
    trust-anchor-file: "{anchor}"
    trust-anchor-signaling: no
forward-zone:
    name: "."
    forward-addr: 127.0.0.1@{stub}
"""


def publish(lab, host, *options):
    """Signed records for a target. Returns the settings with which a stub finds them."""
    name = host.partition(":")[0]
    zone = zones.Zone(lab, f"{name}.", [lab.odohctl("records", host, *options).stdout]).sign()
    return {"bootstrap": zones.serve(lab, zone), "trust_anchor": zone.anchor}


@pytest.fixture(scope="module")
def world(module_lab):
    texts = [f'big TXT "{number:03}{"x" * 200}"' for number in range(30)]
    zone = zones.Zone(module_lab, ZONE, [f"www A {ADDRESS}", "forged A 192.0.2.66", *texts]).sign()
    zone.file.write_text(zone.file.read_text().replace("192.0.2.66", "192.0.2.67"))
    mesh = Mesh(module_lab, types.SimpleNamespace(address=zones.serve(module_lab, zone)))
    found = publish(module_lab, mesh.targets[0].host, "--keys", mesh.key_files[0])
    return types.SimpleNamespace(zone=zone, mesh=mesh, found=found)


@pytest.fixture(scope="module", params=["odoh", "ohttp", "odoh-discovered", "ohttp-discovered"])
def stub(request, module_lab, world):
    protocol, _, discovered = request.param.partition("-")
    route = getattr(world.mesh, protocol)
    if discovered:
        forwarder = "proxy" if protocol == "odoh" else "relay"
        route = {forwarder: route[forwarder], "discover": world.mesh.targets[0].name}
    started = Stub(module_lab, [route], **world.found if discovered else {}).wait_until_up()
    assert ("key from DNSSEC" in started.paths()[0]) == (request.param == "odoh-discovered")
    return started


@pytest.mark.parametrize("client", [["dig", "-r"], ["kdig"]], ids=["dig", "kdig"])
def test_dig_and_kdig_resolve(stub, client):
    def ask(*words):
        return run([*client, "@127.0.0.1", "-p", stub.port, "+timeout=20", *words]).stdout

    signed = ask(f"www.{ZONE}", "A", "+dnssec")
    assert ADDRESS in signed and re.search(r"RRSIG\s+A ", signed) and "WARNING" not in signed
    assert "RRSIG" not in ask(f"www.{ZONE}", "A", "+tcp")
    assert "NXDOMAIN" in ask(f"absent.{ZONE}")
    assert ask(f"big.{ZONE}", "TXT").count("x" * 200) == 30
    assert '"up proxy0.localhost' in ask("+short", "-c", "CH", "-t", "TXT", "status.stub")


def test_unbound_validates_through_it(lab, world, stub):
    folder, port = lab.folder("validator"), lab.free_port()
    config = folder / "unbound.conf"
    config.write_text(VALIDATOR.format(port=port, folder=folder, anchor=world.zone.anchor,
                                       stub=stub.port))
    lab.spawn(["unbound", "-d", "-c", config]).wait_for_log("start of service")
    for label, kind, rcode in [("www", "A", "NOERROR"), ("absent", "A", "NXDOMAIN"),
                               ("big", "TXT", "NOERROR"), ("forged", "A", "SERVFAIL")]:
        stub.ask(f"{label}.{ZONE}", kind)  # an answer with no signatures is now in the cache
        query = messages.query(f"{label}.{ZONE}", kind)
        query.want_dnssec()
        answer = dns.query.tcp(query, "127.0.0.1", PATIENCE, port)
        assert dns.rcode.to_text(answer.rcode()) == rcode
        assert bool(answer.flags & dns.flags.AD) == (rcode != "SERVFAIL")


def test_a_key_from_dnssec_is_never_fetched_after_a_401_or_a_reload(lab, unbound):
    target = Target(lab, unbound)
    route = {"proxy": Proxy(lab, target, mirror=False).url, "discover": "target.localhost"}
    signed = publish(lab, target.host, "--keys", target.key_file)
    stub = Stub(lab, [route], cache_entries=0, **signed)
    assert_resolved(stub.ask())
    target.rekey()
    assert stub.ask().rcode() == dns.rcode.SERVFAIL
    stub.reload({"stub": {**stub.config["stub"], **publish(lab, target.host)}})
    assert "this client's address" in stub.wait_for_states("down").paths()[0]
    stub.reload({"stub": {**stub.config["stub"],
                          **publish(lab, target.host, "--keys", target.key_file)}})
    assert_resolved(stub.ask())
    assert target.site.accepted == 0


class Rotation:
    """A target that has changed its key, a bootstrap resolver that has the old records until
    publish(), and a stub on a clock that the test moves."""

    def __init__(self, lab, resolver):
        self.target = Target(lab, resolver)
        self.old_keys = self.target.published
        old = self._zone(lab)
        self.target.rekey()
        new = self._zone(lab)
        self.servers = [zones.serve(lab, old), zones.serve(lab, new)]
        anchors = lab.path("anchors")
        anchors.write_text(old.anchor.read_text() + new.anchor.read_text())
        self.proxy, self.clock = Proxy(lab, self.target), lab.clock(monotonic=True)
        self.start = functools.partial(
            Stub, lab, [self.proxy.route], self.clock.env, key_from="dns", trust_anchor=anchors,
            bootstrap=lab.resolver(self._pass_on).address)

    def _zone(self, lab):
        records = lab.odohctl("records", self.target.host, "--keys", self.target.key_file,
                              "--ttl", 100).stdout
        return zones.Zone(lab, "target.localhost.", [records]).sign()

    async def _pass_on(self, query):
        host, port = self.servers[0].split(":")
        query.send(dns.query.udp(query.message, host, PATIENCE, int(port)))

    def publish(self):
        self.servers.reverse()
        self.clock.advance(130)


def test_a_new_key_in_the_zone_is_taken_when_the_ttl_ends(lab, unbound):
    rotation = Rotation(lab, unbound)
    stub = rotation.start()
    assert "key mismatch" in stub.wait_for_states("down").paths()[0]
    rotation.publish()
    assert_resolved(stub.wait_until_up().ask())
    assert rotation.target.site.accepted == 0


def test_a_mirror_may_lag_behind_the_zone_for_a_while_but_not_for_good(lab, unbound):
    rotation = Rotation(lab, unbound)
    proxy = rotation.proxy
    proxy.shown[rotation.target] = rotation.old_keys
    stub = rotation.start().wait_until_up()
    rotation.publish()
    stub.wait_for(lambda: proxy.count("GET") >= 3, "the mirror to be asked, and asked again")
    assert "is down" not in stub.log()
    rotation.clock.advance(2 * 3600)
    stub.wait_for_log("is down: key mismatch")
    assert rotation.target.site.accepted == 0


def test_a_services_best_offer_is_used_and_the_next_when_that_fails(lab, unbound):
    first, second = (Target(lab, unbound, "svc.localhost") for _ in range(2))
    zone = zones.Zone(lab, "svc.localhost.", [
        f'_dns SVCB {rank} svc.localhost. alpn=h2 dohpath="/dns-query{{?dns}}" '
        f"port={target.site.port}" for rank, target in [(2, second), (1, first)]]).sign()
    route = {"proxy": Proxy(lab, first, second).url, "discover": "svc.localhost"}
    stub = Stub(lab, [route], cache_entries=0, timeout_ms=20000, trust_anchor=zone.anchor,
                bootstrap=zones.serve(lab, zone)).wait_for_states("up", "up")
    for _ in range(10):
        assert_resolved(stub.ask())
    assert not second.sealed
    first.conduct = lambda body: Reply(503, {}, b"")
    assert_resolved(stub.ask())
    assert len(second.sealed) == 1
