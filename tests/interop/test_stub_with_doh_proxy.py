"""odoh-stub and our proxy, against the doh-proxy crate's target."""

import dns.rcode

from interop import peers
from support import messages
from support.roles import assert_resolved
from support.stub import Stub
from support.unbound import BIG_NAME


def test_the_stub_resolves_through_it(lab, peer, unbound, start_proxy):
    peer("doh-proxy")
    host = f"localhost:{peers.doh_proxy(lab, unbound.address, lab.ca.issue()).port}"
    proxy = start_proxy(host, name="proxy.localhost")
    stub = Stub(lab, [{"proxy": f"{proxy.origin}/proxy", "target": f"https://{host}/dns-query"}])
    assert_resolved(stub.ask())
    assert stub.ask(messages.query(kind="TXT", edns=False), tcp=True).edns == -1
    answer = stub.ask("absent.example.test")
    assert (answer.rcode(), answer.options) == (dns.rcode.NXDOMAIN, ())
    stub.ask(BIG_NAME, "TXT", tcp=True)  # more than this target passes on
    assert_resolved(stub.ask(kind="AAAA"), "2001:db8::1")
    assert "is down" not in stub.log()
