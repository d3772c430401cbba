"""dig, kdig and a validating Unbound resolve a signed zone through the stub, by each route."""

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


def test_a_new_key_in_the_zone_is_taken_when_the_ttl_ends(lab, unbound):
    target = Target(lab, unbound)

    def records():
        return zones.Zone(lab, "target.localhost.", [
            lab.odohctl("records", target.host, "--keys", target.key_file, "--ttl", 100).stdout])

    first = records().sign()
    old = zones.serve(lab, first)
    target.rekey()
    second = records().sign()
    anchors = lab.path("anchors")
    anchors.write_text(first.anchor.read_text() + second.anchor.read_text())
    servers = [old, zones.serve(lab, second)]

    async def pass_on(query):
        host, port = servers[0].split(":")
        query.send(dns.query.udp(query.message, host, PATIENCE, int(port)))

    clock = lab.clock(monotonic=True)
    stub = Stub(lab, [Proxy(lab, target).route], clock.env, key_from="dns", trust_anchor=anchors,
                bootstrap=lab.resolver(pass_on).address)
    assert "key mismatch" in stub.wait_for_states("down").paths()[0]
    servers.reverse()
    clock.advance(130)
    assert_resolved(stub.wait_until_up().ask())
    assert target.site.accepted == 0
