"""One run: the handlers, their peers, the traffic, and the schedule that a seed gives."""

import asyncio
import collections
import random

from chaos import clients, faults
from chaos.oracle import RECOVERY, TIMEOUT, Oracle
from chaos.pauses import watch_for_pauses
from chaos.real import SERVERS, Real
from chaos.scripted import Scripted
from chaos.stub_paths import StubPaths
from support import ohttp, roles

MAX_REQUESTS = 200
# Requests a second to a peer, from each handler, and to a distant one from the handler in focus.
PACE, FOCUS_PACE = 1.5, 8
# A distant peer's handshake outlasts the gap between two requests, so that during an outage there
# is always a request with too little time left for it.
DISTANCE = 0.2
SIZES = [100] * 30 + [1500, 15000]
SECONDS_BETWEEN_STREAMS = (0.5, 4)
SECONDS_BETWEEN_RELOADS = (5, 30)


class Storm:
    def __init__(self, lab, seed, only=()):
        """`only` names the faults to choose from, by default all."""
        self.lab, self.seed, self.only, self.oracle = lab, seed, only, Oracle()
        self.sizes = self.chance("sizes")
        self.workers = 2 if seed % 4 == 0 else 1
        self.tasks, self.errors = set(), []
        self.asking = collections.defaultdict(set)
        self.faults = collections.Counter()
        self.flooding = asyncio.Lock()

        self.calm = [Scripted(self, label, "h2") for label in ("calm", "serene")]
        self.troubled = [Scripted(self, "near", "h2"), Scripted(self, "far", "h2", DISTANCE),
                         Scripted(self, "old", "http/1.1", DISTANCE),
                         *(Real(self, label) for label in SERVERS)]
        self.peers = [*self.calm, *self.troubled]
        self.clients = self._start_handlers()
        self.stub = StubPaths(self, self.clients[0].backend.handler)

    def chance(self, purpose):
        """A generator of its own for each purpose, so that timing cannot change a schedule."""
        return random.Random(f"{self.seed} {purpose}")

    def _start_handlers(self):
        lab, hosts, key_file = self.lab, [peer.host for peer in self.peers], self.lab.key_file()
        common = {"ca_file": lab.ca.file, "timeout_ms": round(1000 * TIMEOUT)}
        config = lab.write_config({
            "server": {"workers": self.workers, "max_requests": MAX_REQUESTS},
            "keys": {"file": key_file},
            "proxy": {**common, "allow_targets": hosts},
            "relay": {**common, "allow_gateways": hosts},
            "gateway": {**common, "dns": False,
                        "origins": {peer.name: f"https://{peer.host}" for peer in self.peers}}})
        proxy, relay, gateway = (lab.handler(name, config, env=lab.hosts.env)
                                 for name in ("odoh-proxy", "ohttp-relay", "ohttp-gateway"))
        return [clients.Forwarder("proxy", proxy), clients.Forwarder("relay", relay),
                clients.Gateway(gateway, ohttp.fetch_key(roles.key_server(lab, key_file)))]

    def spawn(self, coroutine):
        """The other end may go away, but any other error fails the run."""
        def finished(task):
            self.tasks.discard(task)
            error = None if task.cancelled() else task.exception()
            if error and not isinstance(error, (OSError, EOFError)):
                self.errors.append(error)
        task = asyncio.create_task(coroutine)
        self.tasks.add(task)
        task.add_done_callback(finished)
        return task

    def ask(self, client, peer, script=None, stream=False, **options):
        """With a `script`, the peer follows it for this request, which is then allowed to fail."""
        ask = self.oracle.begin(client.name, peer.label, stream=stream, doomed=bool(script))
        if script:
            peer.special[ask.token] = script
        task = self.spawn(client.ask(self.oracle, ask, peer, self.sizes.choice(SIZES), **options))
        self.asking[peer].add(task)
        task.add_done_callback(self.asking[peer].discard)
        return task

    def ask_all(self, peer, count=1, **options):
        """One from each handler, but `count` from the one in focus."""
        return asyncio.gather(*(self.ask(client, peer, **options) for client in self.clients
                                for _ in range(count if client is peer.focus else 1)))

    async def flood(self, peer):
        for _ in range(25):
            for _ in range(MAX_REQUESTS // 20):
                self.ask(peer.focus, peer)
            await asyncio.sleep(TIMEOUT / 50)
        await asyncio.sleep(TIMEOUT / 2)

    async def settled(self, peer):
        await asyncio.gather(*self.asking[peer])

    async def _steady_streams(self, client, peer):
        """A quarter of them are left halfway."""
        chance = self.chance(f"streams {client.name} {peer.label}")
        while True:
            await asyncio.sleep(chance.uniform(*SECONDS_BETWEEN_STREAMS))
            leave_after = chance.choice([None, None, None, chance.uniform(0.01, TIMEOUT)])
            if not peer.quiet:
                self.ask(client, peer, stream=True, leave_after=leave_after)

    async def _steady_traffic(self, client, peer):
        while True:
            if not peer.quiet:
                self.ask(client, peer)
            in_focus = client is peer.focus and peer.distance
            await asyncio.sleep(1 / (FOCUS_PACE if in_focus else PACE))

    async def _reload(self, client):
        chance = self.chance(f"reload {client.name}")
        while True:
            await asyncio.sleep(chance.uniform(*SECONDS_BETWEEN_RELOADS))
            self.oracle.note(client.name, "reloads")
            await asyncio.to_thread(client.backend.handler.reload)

    def _deck(self, peer):
        deck = [fault for fault, kinds in faults.FAULTS if peer.kind in kinds
                and (not self.only or fault.__name__ in self.only)]
        if self.workers > 1:
            # Only a request finds a dead connection, and a worker may get none for a while.
            deck = [fault for fault in deck if fault is not faults.loses_its_connections_silently]
        order = self.chance(f"deck {peer.label}")
        while deck:
            yield from order.sample(deck, len(deck))

    async def _trouble(self, peer, end):
        chance = self.chance(f"faults {peer.label}")
        for fault in self._deck(peer):
            if self.oracle.now() + RECOVERY > end:
                return
            peer.focus = chance.choice(self.clients)
            if chance.random() < 0.4:
                await faults.burst(peer, chance)
            self.oracle.note(peer.label, fault.__name__.replace("_", " "))
            self.faults[fault.__name__] += 1
            await fault(peer, chance)
            # These must all succeed, so the next fault waits for them.
            await asyncio.sleep(0.3)
            await (faults.burst(peer, chance) if chance.random() < 0.25 else self.ask_all(peer, 2))
            peer.focus = None
            await asyncio.sleep(chance.uniform(0, 1))

    async def _rest(self):
        """Leaves the handlers with no client and no peer."""
        for peer in self.peers:
            peer.quiet = True
        await asyncio.gather(*map(self.settled, self.peers))
        if not self.oracle.complaints():
            await asyncio.to_thread(self.stub.handler.wait_until_up)
        await asyncio.gather(*(peer.stop() for peer in self.peers))
        for client in self.clients:
            client.backend.close()
        self.stub.close()

    async def run(self, seconds):
        await asyncio.gather(*(peer.start() for peer in self.peers))
        await asyncio.to_thread(self.stub.start)
        self.spawn(watch_for_pauses(self.oracle, [each.backend.handler for each in self.clients]))
        for client in self.clients:
            self.spawn(self._reload(client))
            for peer in (self.calm[0], *self.troubled):
                self.spawn(self._steady_traffic(client, peer))
                if client.name != "proxy":
                    self.spawn(self._steady_streams(client, peer))
        await asyncio.gather(*map(self.ask_all, self.peers))
        end = self.oracle.now() + seconds
        await asyncio.gather(self.stub.keep_asking(end),
                             *(self._trouble(peer, end) for peer in self.troubled))
        await self._rest()
        if self.errors:
            raise self.errors[0]
