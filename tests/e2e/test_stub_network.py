"""The stub on a machine whose network comes, goes and changes, and what that network can see."""

import functools
import os
import signal
import socket
import sys
from pathlib import Path

import dns.asyncquery
import dns.rcode
import dns.rdataclass
import dns.rdatatype

from support import island, messages, web_servers
from support.process import run
from support.programs import BIN, ROOT
from support.resolver import Resolver
from support.roles import assert_resolved, target_config
from support.stub import Stub
from support.stub_peers import Proxy, Target
from support.unbound import NAME

# Not as root, so that the web server stays with the one user that the namespace has.
UNSHARE = ["unshare", "--map-user=1000", "--map-group=1000", "--keep-caps", "--net", "--mount"]
ETH_P_ALL = 3


def own_resolv_conf():
    """All of /etc is replaced, with links to what it held. A mount on the one file fails if that is
    missing or is itself a mount of a deleted file, and is lost with /run if it is a link there.
    The real /etc must not be mounted in the lab, whose files are all removed afterwards."""
    run(["mount", "-t", "tmpfs", "none", "/run"])
    real, own = Path("/run/real-etc"), Path("/run/etc")
    real.mkdir()
    own.mkdir()
    for entry in Path("/etc").iterdir():
        if entry.name != "resolv.conf":
            (own / entry.name).symlink_to(
                entry.readlink() if entry.is_symlink() else real / entry.name)
    (own / "resolv.conf").touch()
    run(["mount", "--rbind", "/etc", real])
    run(["mount", "--bind", own, "/etc"])
    return own / "resolv.conf"


def on_its_own_machine(test):
    """Runs the test again in namespaces with only loopback, and a resolv.conf for it to write."""
    @functools.wraps(test)
    def outside(lab):
        if os.environ.get("TEST_INSIDE"):
            ip("link set lo up")
            lab.resolv_conf = own_resolv_conf()
            return test(lab)
        island.require_namespaces()
        done = run([*UNSHARE, sys.executable, "-B", "-m", "pytest", "-c", ROOT / "tests/pytest.ini",
                    "-q", f"{__file__}::{test.__name__}"],
                   {"TEST_INSIDE": 1, "TEST_BIN": BIN}, check=False, timeout=170)
        assert "1 passed, 0 failed, 0 skipped" in done.stdout, done.stdout + done.stderr
    return outside


def ip(command):
    run(["ip", *command.split()])


async def loopback_for_all(query):
    is_a = query.message.question[0].rdtype == dns.rdatatype.A
    query.send(query.response("127.0.0.1" if is_a else None))


def names_seen(resolver):
    return {query.name for query in resolver.queries}


class Capture:
    """Every packet on the machine, but those between the askers and the stub, and between the
    target and its resolver."""

    def __init__(self, lab):
        self.tap = lab.own(socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM,
                                         socket.htons(ETH_P_ALL)))
        self.tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self.tap.setblocking(False)
        self.packets = []

    def drain(self):
        try:
            while True:
                self.packets.append(self.tap.recv(70000))
        except BlockingIOError:
            pass

    def seen(self, *private_ports):
        self.drain()
        dropped = self.tap.getsockopt(263, 6, 8)[4:]  # SOL_PACKET, PACKET_STATISTICS
        assert not any(dropped)

        def ports(packet):
            start = 40 if packet[0] >> 4 == 6 else 4 * (packet[0] & 15)
            if packet[0] >> 4 == 4 and packet[9] == socket.IPPROTO_ICMP:
                return ports(packet[start + 8:])
            return {int.from_bytes(packet[at:at + 2], "big") for at in (start, start + 2)}
        return b"".join(packet for packet in self.packets if not ports(packet) & set(private_ports))


@on_its_own_machine
def test_no_asked_name_leaves_in_the_clear_with_all_paths_up_or_all_down(lab):
    ip("route add local 0.0.0.0/0 dev lo")  # so that a packet for any address would be seen
    system = lab.own(Resolver(53, loopback_for_all, host="198.51.100.53"))
    lab.resolv_conf.write_text("search home.test\nnameserver 198.51.100.53\n")
    unbound = lab.unbound()
    target = web_servers.start(lab, "nginx", "target", target_config(lab.key_file(), unbound),
                               name="target.localhost")
    shared = {"ca_file": lab.ca.file, "key_mirror": True}
    proxy = web_servers.start(lab, "nginx", "proxy", {
        "proxy": {**shared, "allow_targets": [target.host]},
        "relay": {**shared, "gateways": {"/relay": f"{target.origin}/.well-known/ohttp-gateway"}},
    }, name="proxy.test")
    capture = Capture(lab)
    stub = Stub(lab, [{"proxy": f"{proxy.origin}/proxy", "target": target.origin},
                      {"relay": f"{proxy.origin}/relay", "gateway": target.origin}], bootstrap=None)

    def ask_all(stage, rcode):
        for number in range(10):
            answer = stub.ask(f"secret-{stage}{number}.example.test", tcp=number % 2)
            assert answer.rcode() == rcode
            capture.drain()
        for local in ("secret", "secret.local", "secret.home.arpa"):
            stub.ask(local)

    stub.wait_until_up()
    ask_all("up", dns.rcode.NXDOMAIN)
    proxy.stop()
    ask_all("down", dns.rcode.SERVFAIL)
    stub.reload()
    ask_all("keyless", dns.rcode.SERVFAIL)
    assert b"secret-up" in capture.seen(stub.port), "the capture sees a name where there is one"
    public = capture.seen(stub.port, unbound.port)
    assert b"\5proxy\4test" in public and b"secret" not in public.lower()
    assert names_seen(system) == {"proxy.test"}
    assert "secret" not in stub.log()


@on_its_own_machine
def test_it_starts_with_no_network_and_follows_the_networks_that_come(lab):
    target = Target(lab, lab.unbound(), "target.test")
    proxy = Proxy(lab, target, name="proxy.test")
    lab.resolv_conf.write_text("nameserver 127.0.2.53\n")
    stub = Stub(lab, [proxy.route], port=53, bootstrap=None, cache_entries=0,
                listen=["127.0.0.1", "127.0.2.53", "192.168.1.2"], allow="0.0.0.0/0")
    assert "set stub.bootstrap" in stub.log()
    assert stub.ask().rcode() == dns.rcode.SERVFAIL
    assert_resolved(stub.ask("localhost"), "127.0.0.1")

    def join(network):
        ip(f"address add {network}.2/32 dev lo")
        ip(f"address add {network}.1/32 dev lo")
        router = lab.own(Resolver(53, loopback_for_all, host=f"{network}.1"))
        lab.resolv_conf.write_text(f"nameserver 127.0.2.53\nnameserver {network}.1 # DHCP\n")
        return router

    home = join("192.168.1")
    assert_resolved(stub.wait_until_up().ask(at="192.168.1.2"))
    assert names_seen(home) == {"proxy.test", "target.test"}
    status = messages.query("status.stub", "TXT")
    status.question[0].rdclass = dns.rdataclass.CH
    assert stub.ask(status, at="192.168.1.2").rcode() == dns.rcode.REFUSED

    proxy.dead = list(proxy.site.connections)
    changes, requests = stub.log().count("network has changed"), len(proxy.site.requests)
    cafe = join("10.9.9")
    ip("address del 192.168.1.1/32 dev lo")
    stub.wait_for_log("network has changed", changes + 1)
    stub.wait_for(lambda: messages.records(stub.ask()) and cafe.queries, "the new resolver")
    assert not any(request.connection in proxy.dead for request in proxy.site.requests[requests:])
    assert (names_seen(cafe), len(target.fetches)) == ({"proxy.test"}, 1)

    behind = Path("/run/systemd/resolve/resolv.conf")
    behind.parent.mkdir(parents=True)
    office = lab.own(Resolver(53, loopback_for_all, host="127.0.0.99"))
    behind.write_text("nameserver 127.0.2.53\nnameserver 127.0.0.99\n")
    lab.resolv_conf.write_text("nameserver 127.0.0.53\n")
    stub.wait_for(lambda: messages.records(stub.ask()) and office.queries,
                  "the resolver behind systemd-resolved")


def test_after_a_suspend_it_connects_afresh_and_its_answers_have_aged(lab):
    upstream = lab.resolver()
    target = Target(lab, upstream, max_age=600)
    proxy = Proxy(lab, target)
    clock = lab.clock()
    stub = Stub(lab, [proxy.route], clock.env)
    assert_resolved(stub.ask())
    stub.signal(signal.SIGSTOP)
    proxy.dead = list(proxy.site.connections)
    clock.advance(8 * 3600)
    stub.signal(signal.SIGCONT)
    assert_resolved(stub.ask())
    assert [query.name for query in upstream.queries].count(NAME) >= 2
    assert "the machine has slept" in stub.log()
    assert len(target.fetches) == 1, "the queries that come with waking have no fetch beside them"


def test_hosts_come_from_stub_addresses_and_the_rest_from_the_bootstrap_resolver(lab, unbound):
    proxy = Proxy(lab, Target(lab, unbound, "target.test"), name="proxy.test")
    bootstrap = lab.resolver(loopback_for_all)
    stub = Stub(lab, [proxy.route], bootstrap=bootstrap.address,
                addresses={"Proxy.test": ["127.0.0.1"]})
    assert_resolved(stub.ask())
    assert names_seen(bootstrap) == {"target.test"}


def test_it_says_which_key_to_set_when_its_own_question_comes_back(lab):
    port = lab.free_port()

    async def forward_to_the_stub(query):
        query.send(await dns.asyncquery.udp(query.message, "127.0.0.1", port=port))

    route = {"proxy": "https://proxy.test/proxy", "target": "https://target.test"}
    stub = Stub(lab, [route], port=port, bootstrap=lab.resolver(forward_to_the_stub).address)
    stub.wait_for_log("has come back to it; set stub.bootstrap")
    stub.wait_for_states("down").stop()
