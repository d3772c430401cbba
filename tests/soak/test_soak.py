"""A long run of good and bad requests through the handlers and the stub, with key changes.

The generator speaks FastCGI to each handler. The proxy and the relay reach the target and the
gateway through nginx, and those reach Unbound. The stub asks through nginx and the proxy.
"""

import collections
import os
import random
import signal
import socket
import time

from stub_traffic import StubTraffic
from support import odoh, roles, web_servers
from support.drafts import DRAFTS
from support.process import wait_until
from support.programs import HANDLERS, sanitized
from support.stub import Stub
from traffic import SILENT_ZONE, Traffic

REQUESTS = int(os.environ.get("SOAK_REQUESTS", 1_000_000))
CHECKPOINTS, WARM_UP = 10, 3
ROUND, CONNECTIONS, PIPELINE = 5000, 8, 8
STUB_ROUND, STUB_CACHE = 500, 256
MEMORY_CAP = 128 << 20
MEMORY_SLACK_KB = 512
DESCRIPTOR_SLACK = 4
# A period lasts a minute here, so on a slow machine a move may look like a wrong clock.
ADVANCE = ["advance", "--force"]


class Soak:
    def __init__(self, lab):
        self.lab, self.random = lab, random.Random(1)
        self.sent, self.keys_seen = collections.Counter(), set()
        self.key_file = lab.key_file("--period", "60", "--ohttp-period", "60")
        self.closed = f"localhost:{lab.free_port()}"
        mute = lab.own(socket.create_server(("127.0.0.1", lab.free_port())))
        self.mute = f"localhost:{mute.getsockname()[1]}"
        resolver = lab.unbound(settings=[f'local-zone: "{SILENT_ZONE}." deny'])
        sockets = {name: lab.path(f"{name}.sock") for name in HANDLERS}
        config = roles.target_config(self.key_file, resolver, server={"workers": 2},
                                     target={"dialects": list(DRAFTS)})
        cap = [] if sanitized() else ["prlimit", f"--data={MEMORY_CAP}"]
        config_file = lab.write_config(config)
        self.handlers = {
            name: lab.handler(name, config_file, f"unix:{path}", prefix=cap)
            for name, path in sockets.items()}
        self.site = web_servers.start(lab, "nginx", "both", {}, sockets=sockets)

        forwarding = {"ca_file": lab.ca.file, "key_mirror": True, "max_body_bytes": 16384,
                      "timeout_ms": 4500, "rate_limit": {"per_second": 1_000_000}}
        hosts = [self.site.host, self.closed, self.mute]
        config = roles.merge(config, {
            "proxy": {**forwarding, "allow_targets": hosts},
            "relay": {**forwarding, "allow_gateways": hosts},
            "gateway": {"origins": {"api.test": self.site.origin}, "ca_file": lab.ca.file,
                        "max_body_bytes": 16384}})
        for handler in self.handlers.values():
            handler.reload(config)
        route = {"proxy": f"https://127.0.0.1:{self.site.port}/proxy",
                 "target": f"{self.site.origin}/dns-query"}
        # A mirror would keep showing the revoked key for minutes, and the stub would wait for it.
        self.stub = Stub(lab, [route], prefix=cap, mirror="off", cache_entries=STUB_CACHE,
                         addresses={self.site.name: ["127.0.0.1"]}).wait_until_up()
        self.stub_traffic = StubTraffic(self.stub.port, self.random)

    def send(self, kinds):
        """Spreads them over new connections, and checks every reply."""
        queues = collections.defaultdict(list)
        for index, kind in enumerate(kinds):
            queues[kind.program, index % CONNECTIONS].append(kind)
        connections = {key: self.handlers[key[0]].connect() for key in queues}
        for start in range(0, max(map(len, queues.values())), PIPELINE):
            batches = {key: queue[start:start + PIPELINE] for key, queue in queues.items()}
            for key, batch in batches.items():
                connections[key].send(b"".join(kind.wire for kind in batch))
            yield
            for key, batch in batches.items():
                for kind in batch:
                    reply = connections[key].reply()
                    assert kind.check(reply), (kind.program, kind.name, reply)
                    self.sent["good" if kind.good else "bad"] += 1
        for connection in connections.values():
            connection.close()

    def round(self, disturb=None):
        """Calls `disturb` while requests are in flight."""
        traffic = Traffic(self.site, self.closed, self.mute)
        self.keys_seen.add(traffic.odoh_key)
        for name, data in traffic.abandoned():
            self.handlers[name].connect().send(data).close()
            self.sent["abandoned"] += 1
        kinds = traffic.kinds()
        chosen = self.random.choices(kinds, [kind.weight for kind in kinds], k=ROUND)
        for step, _ in enumerate(self.send(chosen)):
            if disturb and step == 5:
                disturb()
        self.stub_traffic.send(STUB_ROUND)
        self.sent["to the stub"] += STUB_ROUND

    def reload(self):
        for handler in (*self.handlers.values(), self.stub):
            handler.signal(signal.SIGHUP)
        self.sent["reloads"] += 1

    def edit_keys(self, *command):
        self.lab.odohctl("key", *command, self.key_file)

    def revoke_keys(self):
        """Between rounds, since this is meant to fail the clients of the old keys."""
        old = odoh.fetch_key(self.site)
        self.edit_keys("reseed", "--now")
        for handler in (*self.handlers.values(), self.stub):
            handler.reload()
        self.stub.wait_until_up()
        assert odoh.Exchange(old).send(self.site).status == 401

    def at_rest(self):
        """{program: (kB, descriptors)}, not counting the connections that nginx keeps open."""
        usage = {}
        for name, handler in self.handlers.items():
            wait_until(lambda: not handler.metrics()["odoh_requests_in_flight"], f"{name} to rest")
        for name, handler in self.handlers.items():
            kept = int(handler.metrics()["odoh_connections"]) - 1
            usage[name] = (handler.memory_kb(), handler.descriptors() - kept)
        return {**usage, "odoh-stub": (self.stub.memory_kb(), self.stub.descriptors())}


def print_row(first, cells):
    print(f"{first:>10}", *(f"{cell:>16}" for cell in cells), flush=True)


def test_no_good_request_fails_and_memory_and_descriptors_stay_flat(lab):
    soak, history, started = Soak(lab), [], time.monotonic()
    # With fewer rounds, the pools and buffers are still filling when the warm-up ends.
    rounds = max(4, -(-REQUESTS // (CHECKPOINTS * ROUND)))
    print()
    print_row("requests", [*HANDLERS, "odoh-stub"])
    for checkpoint in range(CHECKPOINTS):
        if checkpoint == CHECKPOINTS // 2:
            soak.revoke_keys()
        soak.round(lambda: soak.edit_keys(*(ADVANCE if checkpoint % 2 else ["reseed"])))
        for number in range(1, rounds):
            soak.round(soak.reload if number % 4 == 1 else None)
        history.append(soak.at_rest())
        print_row(soak.sent["good"] + soak.sent["bad"],
                  ("%d kB %3d fd" % usage for usage in history[-1].values()))
    print(", ".join(f"{count} {what}" for what, count in soak.sent.items()),
          f"and {len(soak.keys_seen)} ODoH keys in {time.monotonic() - started:.0f} s")

    assert len(soak.keys_seen) > 1
    for handler in soak.handlers.values():
        assert handler.metrics()['odoh_reloads_total{result="ok"}'] >= soak.sent["reloads"]
    for name, handler in {**soak.handlers, "odoh-stub": soak.stub}.items():
        memory, descriptors = zip(*(usage[name] for usage in history))
        assert max(descriptors[WARM_UP:]) <= max(descriptors[:WARM_UP]) + DESCRIPTOR_SLACK, name
        assert sanitized() or max(memory[WARM_UP:]) <= max(memory[:WARM_UP]) + MEMORY_SLACK_KB, name
        assert handler.stop() == 0
