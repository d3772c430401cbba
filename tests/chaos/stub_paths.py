"""odoh-stub, with the peers for its proxies and targets.

A peer hands the stub's requests on to our own handlers, as a web server would. The first path stays
well, so the stub may lose nothing.
"""

import asyncio

import dns.asyncquery
import dns.exception
import dns.query
import dns.rcode

from chaos.clients import Backend
from chaos.peer import ADDRESSES
from support import messages, odoh, roles
from support.stub import Stub

PATHS = [("calm", "serene"), ("near", "far"), ("nginx", "old"), ("apache", "lighttpd")]
PACE = 4
# Well past the stub's own budget, at which it answers SERVFAIL.
LATE = 8


class StubPaths:
    name = "stub"

    def __init__(self, storm, proxy):
        self.storm, lab = storm, storm.lab
        config = lab.write_config(roles.target_config(
            lab.key_file("--period", "28d"), lab.unbound(), server={"workers": 1}))
        self.backends = {"/proxy": Backend(proxy),
                         "/dns-query": Backend(lab.handler("odoh-target", config)),
                         odoh.KEYS_PATH: Backend(lab.handler("odoh-keyconfig", config))}
        self.handler = self.at_start = None

    def start(self):
        """Blocks, and needs the peers to be running meanwhile."""
        peers = {peer.label: peer for peer in self.storm.peers}
        routes = [{"proxy": f"https://{peers[proxy].host}/proxy",
                   "target": f"https://{peers[target].host}/dns-query"} for proxy, target in PATHS]
        self.handler = Stub(self.storm.lab, routes,
                            addresses={peer.name: ADDRESSES for peer in peers.values()})
        self.handler.wait_until_up()
        self.at_start = self.handler.descriptors(), self.handler.memory_kb()

    async def hand_on(self, request):
        reply = await self.backends[request.path.partition("?")[0]].request(
            request.method, request.path, request.headers, request.body)
        await request.reply(reply.status, reply.headers, reply.body)

    async def _ask(self):
        ask = self.storm.oracle.begin(self.name, "any path")
        query = messages.query(f"{ask.token.decode()}.example.test")
        try:
            answer = await dns.asyncquery.udp(query, "127.0.0.1", LATE, self.handler.port)
            ask.outcome = "ok"
            if answer.rcode() != dns.rcode.NXDOMAIN:
                ask.outcome, ask.detail = "SERVFAIL", str(answer.options)
        except dns.query.BadResponse:
            ask.outcome = "wrong"
        except dns.exception.Timeout:
            ask.outcome = "late"
        ask.done = self.storm.oracle.now()

    async def keep_asking(self, end):
        asked = []
        while self.storm.oracle.now() < end:
            asked.append(self.storm.spawn(self._ask()))
            await asyncio.sleep(1 / PACE)
        await asyncio.gather(*asked)

    def close(self):
        for backend in self.backends.values():
            backend.close()
