"""Three targets behind the shipped HAProxy config, with only a key file in common."""

import shutil
import signal
import threading
import time
from collections import namedtuple

from support import odoh, roles, web_servers
from support.clock import DAY
from support.process import wait_until
from support.programs import ROOT

SKEWS = (-240, 0, 180)
Outcome = namedtuple("Outcome", "began ended result key")


class Load:
    """Half the clients fetch the key before each query, and half keep the first that they got."""

    CLIENTS = 4
    MAX_QUERIES = 50_000

    def __init__(self, client):
        self.client, self.first_key = client, odoh.fetch_key(client)
        self.outcomes = []
        self.stopping = threading.Event()
        self.threads = [threading.Thread(target=self._run, args=[number % 2])
                        for number in range(self.CLIENTS)]

    def __enter__(self):
        for thread in self.threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self.stopping.set()
        for thread in self.threads:
            thread.join()

    def _run(self, refetch):
        while not self.stopping.wait(0.005) and len(self.outcomes) < self.MAX_QUERIES:
            began, key, result = time.monotonic(), self.first_key, "resolved"
            try:
                key = odoh.fetch_key(self.client) if refetch else key
                exchange = odoh.Exchange(key)
                reply = exchange.send(self.client)
                if reply.status == 200:
                    roles.assert_resolved(exchange.answer(reply))
                else:
                    result = reply.status
            except Exception as error:
                result = repr(error)
            self.outcomes.append(Outcome(began, time.monotonic(), result, key.public))

    def go_on(self):
        count = len(self.outcomes) + 40
        wait_until(lambda: len(self.outcomes) >= count, "more queries")


def start_balancer(lab, nodes):
    port, certificate, bundle = lab.free_port(), lab.ca.issue(), lab.path("bundle.pem")
    bundle.write_bytes(certificate.cert_file.read_bytes() + certificate.key_file.read_bytes())
    edits = {":::443 v4v6": f"127.0.0.1:{port}", "/etc/haproxy/odoh.example.pem": bundle,
             "odoh.example": "localhost", "/etc/ssl/certs/ca-certificates.crt": lab.ca.file}
    for number, node in enumerate(nodes, start=1):
        edits[f"192.0.2.{number}:443 port 9230"] = f"127.0.0.1:{node.port} port {node.private_port}"
    config = lab.path("haproxy.cfg")
    config.write_text(web_servers.edit((ROOT / "deploy/haproxy/haproxy.cfg").read_text(), edits))
    balancer = lab.spawn(["haproxy", "-db", "-f", config])
    balancer.wait_for_port(port)
    return balancer, lab.client(f"https://localhost:{port}", http2=True)


def wait_for_traffic(node):
    def answered():
        return node.handlers["odoh-target"].metrics()['odoh_requests_total{outcome="ok"}']
    before = answered()
    wait_until(lambda: answered() >= before + 5, "queries at the node")


def test_a_fleet_crosses_midnight_loses_a_node_and_restarts(lab, unbound):
    key_file, clocks, nodes = lab.key_file(), [lab.clock() for _ in SKEWS], []
    midnight = (time.time() // DAY + 2) * DAY
    for clock, skew in zip(clocks, SKEWS):
        clock.set(midnight - 600 + skew)
        config = roles.target_config(lab.path("keys.json"), unbound)
        shutil.copy(key_file, config["keys"]["file"])
        nodes.append(web_servers.start(lab, "nginx", "target", config, env=clock.env))
    balancer, client = start_balancer(lab, nodes)

    with Load(client) as load:
        published = []
        for _ in range(6):
            for clock in clocks:
                clock.advance(160)
            for node in nodes:
                wait_for_traffic(node)
            load.go_on()
            published.append(len({odoh.fetch_key(node).public for node in nodes}))

        kill_began = time.monotonic()
        for process in (nodes[0].server, *nodes[0].handlers.values()):
            process.kill()
        kill_ended = time.monotonic()
        balancer.wait_for_log("node1 is DOWN")
        load.go_on()
        nodes[0].launch()
        wait_for_traffic(nodes[0])

        for node in nodes:
            node.server.signal(signal.SIGQUIT)
            assert node.server.wait() == 0
            node.stop()
            load.go_on()
            node.launch()
            wait_for_traffic(node)

    # The nodes agreed, then for some minutes published different keys, then agreed on the new one.
    assert (published[0], max(published), published[-1]) == (1, 2, 1)
    assert len({outcome.key for outcome in load.outcomes}) == 2
    failed = [outcome for outcome in load.outcomes if outcome.result != "resolved"]
    print(f"{len(load.outcomes)} queries, {len(failed)} failed")
    assert [outcome for outcome in failed if outcome.result == 401] == []
    assert [outcome for outcome in failed
            if outcome.ended < kill_began or outcome.began > kill_ended] == []
