"""A whole deployment for odohctl to talk to, and peers that stand in its way."""

import asyncio
import json
import os
import socket

from . import hpke, odoh, ohttp, roles, web_servers
from .background import Background

DIALECTS = ["draft-2020-09", "draft-01", "obfuscated"]


class Service:
    """A target's site and a proxy's, each behind nginx. Its keys last, so none ends in a test."""

    def __init__(self, lab, resolver, name="localhost", env=None, key_file=None, certificate=None,
                 **sections):
        self.lab, self.env = lab, env
        self.key_file = key_file or lab.key_file("--period", "28d", "--ohttp-period", "28d")
        config = roles.target_config(self.key_file, resolver, target={"dialects": DIALECTS},
                                     server={"workers": 1}, **sections)
        self.site = web_servers.start(lab, "nginx", "target", config, name=name, env=env,
                                      certificate=certificate)
        self.target = f"{self.site.origin}/dns-query"
        self.gateway = f"{self.site.origin}{ohttp.GATEWAY_PATH}"
        self.front = self.start_front(self.site.host)
        self.proxy, self.relay = f"{self.front.origin}/proxy", f"{self.front.origin}/relay"
        self.odoh = ["--target", self.target, "--proxy", self.proxy]
        self.ohttp = ["--gateway", self.gateway, "--relay", self.relay]

    def start_front(self, *allowed, key_mirror=True):
        shared = {"ca_file": self.lab.ca.file, "key_mirror": key_mirror}
        config = {"server": {"workers": 1},
                  "proxy": {**shared, "allow_targets": allowed, "dialects": ["obfuscated"]},
                  "relay": {**shared, "allow_gateways": allowed,
                            "gateways": {"/relay": self.gateway}}}
        return web_servers.start(self.lab, "nginx", "proxy", config, name="proxy.localhost",
                                 obfuscated=True, env=self.env)

    def run(self, *arguments, **options):
        return self.lab.odohctl(*arguments, "--ca", self.lab.ca.file, env=self.env, **options)

    def report(self, *arguments, status=0):
        done = self.run(*arguments, "--json", check=False)
        assert done.returncode == status, done
        return json.loads(done.stdout)

    def error(self, *arguments):
        """Returns (hop, reason)."""
        error = self.report(*arguments, status=1)["error"]
        return error["hop"], error["reason"]

    def interpose(self, script=lambda request, reply: None, **options):
        """A server that passes requests to the target's site. `script(request, reply)` may change
        the reply, or return another."""
        async def serve(request):
            headers = {name: request.headers.get(name) for name in ("content-type", "if-match")}
            reply = self.site.request(request.method, request.path, headers, request.body)
            reply = script(request, reply) or reply
            kept = ("content-type", "cache-control", "etag", "location")
            await request.reply(reply.status, {name: value for name, value in reply.headers.items()
                                               if name in kept}, reply.body)
        peer = self.lab.upstream(serve, **options)
        peer.target = f"https://{peer.authority}/dns-query"
        return peer


def fresh_configs():
    """ObliviousDoHConfigs with a key that nobody has."""
    public = hpke.derive_x25519_public(os.urandom(32))
    return odoh.encode_configs(hpke.PublicKey(0x20, 1, 1, public))


def posts(peer):
    return [request for request in peer.requests if request.method == "POST"]


def answers(report):
    return [record["data"] for record in report["answer"]]


class Tunnel(Background):
    """CONNECT and SOCKS 5, to one port on loopback. `asked` lists the hosts that it was given."""

    def __init__(self, port, destination):
        self.port, self.destination, self.asked = port, destination, []

    async def start(self):
        server = await asyncio.start_server(lambda *stream: self.spawn(self._serve(*stream)),
                                            sock=socket.create_server(("127.0.0.1", self.port)))
        self.closers.append(server.close)

    async def _serve(self, reader, writer):
        self.closers.append(writer.close)
        if await reader.readexactly(1) == b"\5":
            await reader.readexactly((await reader.readexactly(1))[0])
            writer.write(b"\5\0")
            host = await reader.readexactly((await reader.readexactly(5))[4])
            await reader.readexactly(2)
            writer.write(b"\5\0\0\1" + bytes(6))
        else:
            host = (await reader.readuntil(b"\r\n\r\n")).split()[1].rpartition(b":")[0]
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        self.asked.append(host.decode())
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.destination)
        await asyncio.gather(_copy(reader, far_writer), _copy(far_reader, writer))


async def _copy(reader, writer):
    try:
        while data := await reader.read(65536):
            writer.write(data)
    finally:
        writer.close()
