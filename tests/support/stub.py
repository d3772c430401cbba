"""odoh-stub, the servers that it goes through, and steady traffic for it."""

import selectors
import socket
import threading
import time

import dns.query
import dns.rcode
import dns.rdataclass

from . import messages, ohttp, roles, unbound, web_servers
from .handler import Handler
from .process import PATIENCE, wait_until
from .programs import program


def stub_config(lab, routes, port, **settings):
    """Its bootstrap resolver is a closed port, so that the machine's own is never asked. A setting
    of None is left out."""
    section = {"listen": [f"127.0.0.1:{port}"], "routes": routes, "ca_file": lab.ca.file,
               "bootstrap": [f"127.0.0.1:{lab.free_port()}"], **settings}
    return {"server": {"log_level": "debug"},
            "stub": {key: value for key, value in section.items() if value is not None}}


class Stub(Handler):
    """Listening on return. Has reload(), and all that a Process has."""

    def __init__(self, lab, routes, env=None, prefix=(), port=None, spawning=None, **settings):
        self.port = port or lab.free_port()
        self.config = stub_config(lab, routes, self.port, **settings)
        config_file = lab.write_config(self.config)
        argv = [*prefix, program("odoh-stub"), "--config", config_file]
        super().__init__(lab.spawn(argv, env, **spawning or {}), f"127.0.0.1:{self.port}",
                         config_file)

    def ask(self, query=unbound.NAME, kind="A", tcp=False, at="127.0.0.1", **options):
        """Takes a name or a message. dnspython checks the answer's ID, question and source."""
        query = messages.query(query, kind) if isinstance(query, str) else query
        send = dns.query.tcp if tcp else dns.query.udp
        return send(query, at, timeout=PATIENCE, port=self.port, **options)

    def paths(self):
        """The lines of status.stub."""
        query = messages.query("status.stub", "TXT")
        query.question[0].rdclass = dns.rdataclass.CH
        answer = self.ask(query, tcp=True, one_rr_per_rrset=True).answer
        return [b"".join(rrset[0].strings).decode() for rrset in answer]

    def states(self):
        return [line.split()[0] for line in self.paths()]

    def wait_for_states(self, *states):
        self.wait_for(lambda: self.states() == list(states), f"paths that are {states}")
        return self

    def wait_until_up(self):
        self.wait_for(lambda: set(self.states()) == {"up"}, "all paths to be up")
        return self


class Mesh:
    """Targets and proxies behind nginx, each with a name of its own, and each target with a key."""

    def __init__(self, lab, source, proxies=1, targets=1, key_mirror=True, patient=False):
        self.lab = lab
        waits = {"timeout_ms": roles.NEVER_MS} if patient else {}
        self.key_files = [self.new_key_file() for _ in range(targets)]
        self.targets = [
            web_servers.start(lab, "nginx", "target",
                              roles.target_config(key_file, source, server={"workers": 1},
                                                  resolver=waits),
                              name=f"target{number}.localhost")
            for number, key_file in enumerate(self.key_files)]
        hosts = [site.host for site in self.targets]
        shared = {"ca_file": lab.ca.file, "key_mirror": key_mirror, **waits}
        config = {"server": {"workers": 1}, "proxy": {**shared, "allow_targets": hosts},
                  "relay": {**shared, "allow_gateways": hosts}}
        self.proxies = [web_servers.start(lab, "nginx", "proxy", config,
                                          name=f"proxy{number}.localhost")
                        for number in range(proxies)]
        self.odoh = {"proxy": [f"{site.origin}/proxy" for site in self.proxies],
                     "target": [f"{site.origin}/dns-query" for site in self.targets]}
        self.ohttp = {"relay": [f"{site.origin}/relay/{{host}}" for site in self.proxies],
                      "gateway": [site.origin + ohttp.GATEWAY_PATH for site in self.targets]}

    def stub(self, lab, protocol="odoh", **options):
        """One that ends with `lab`, and has all of these paths up."""
        route = getattr(self, protocol)
        return Stub(lab, [route], ca_file=self.lab.ca.file, **options).wait_until_up()

    def new_key_file(self):
        return self.lab.key_file("--period", "28d", "--ohttp-period", "28d")

    def rekey(self, number):
        """With no grace for the old key."""
        self.new_key_file().replace(self.key_files[number])
        for handler in self.targets[number].handlers.values():
            handler.reload()


class SteadyQueries:
    """Asks over UDP at a fixed rate, once for each name, until the block ends. `lost` then lists
    the queries that got no answer, or one that says nothing of the name."""

    def __init__(self, port, per_second=200, zone="example.test"):
        self.port, self.gap, self.zone = port, 1 / per_second, zone
        self.sent, self.answered, self.lost = 0, 0, []
        self._waiting = {}
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ending.set()
        self._thread.join()
        self.lost += [(number, "no answer") for number in self._waiting.values()]

    def wait_for_answers(self):
        """To all that have been sent so far."""
        sent = self.sent
        wait_until(lambda: min(self._waiting.copy().values(), default=sent) >= sent, "the answers")

    def _send(self, channel):
        query = messages.query(f"steady{self.sent}.{self.zone}")
        query.id = self.sent % 65536
        self._waiting[query.id] = self.sent
        self.sent += 1
        channel.sendto(query.to_wire(), ("127.0.0.1", self.port))

    def _take(self, answer):
        number = self._waiting.pop(int.from_bytes(answer[:2], "big"))
        self.answered += 1
        if answer[3] & 15 not in (dns.rcode.NOERROR, dns.rcode.NXDOMAIN):
            self.lost.append((number, messages.parse(answer).to_text()))

    def _run(self):
        with socket.socket(type=socket.SOCK_DGRAM) as channel, selectors.PollSelector() as poll:
            channel.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            poll.register(channel, selectors.EVENT_READ)
            due = time.monotonic()
            while not self._ending.is_set():
                if poll.select(max(due - time.monotonic(), 0)):
                    self._take(channel.recv(4096))
                elif time.monotonic() >= due:
                    self._send(channel)
                    due = max(due + self.gap, time.monotonic() - 0.2)
            while self._waiting and poll.select(PATIENCE):
                self._take(channel.recv(4096))
