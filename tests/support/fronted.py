"""With TEST_WEB set to a mode, the handlers of roles.py are reached through that web server.

A test that needs what the mode cannot give, such as raw FastCGI, is skipped when it asks for it.
"""

import os
import ssl
import unittest

from . import ohttp, web, web_servers
from .handler import Socket
from .process import PATIENCE

MODE = os.environ.get("TEST_WEB")
REMEMBERS = not MODE or MODE in web_servers.SOCKET_MODES
ROUTES = {"odoh-target": "/dns-query", "ohttp-gateway": ohttp.GATEWAY_PATH}
SERVERS_OWN_FIELDS = ("date", "server", "connection", "keep-alive", "upgrade", "vary")


def start(lab, name, config, env=None, prefix=()):
    if not MODE or prefix:
        return lab.handler(name, config, env=env, prefix=prefix)
    return Fronted(lab, name, config, env)


def needs_memory():
    """For a test of what lasts from one request to the next."""
    if not REMEMBERS:
        raise unittest.SkipTest("here the web server starts the handler's processes")


def needs_fastcgi():
    """For a test of what a web server would refuse, change or hide."""
    if MODE:
        raise unittest.SkipTest("this needs the handler's own socket")


class Pending:
    def __init__(self, stream, method):
        self.stream, self.method = stream, method

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.stream.close()

    def waiting(self):
        # Session tickets make the socket readable too, so this has to look at the plaintext.
        self.stream.setblocking(False)
        try:
            self.stream.recv(1)
        except ssl.SSLWantReadError:
            return True
        finally:
            self.stream.settimeout(PATIENCE)
        return False

    def reply(self, _method=None):
        reply = web.read_http1(self.stream, self.method)
        for name in SERVERS_OWN_FIELDS:
            reply.headers.pop(name, None)
        return reply


class Fronted(Socket):
    def __init__(self, lab, name, config, env):
        if any(section.get(key) for section in config.values()
               for key in ("rate_limit", "key_mirror")):
            needs_memory()
        self.name = name
        role, more = ("target", ["odoh-keyconfig"]) if name in ROUTES else ("proxy", [])
        self.site = web_servers.start(lab, MODE, role, config, programs=[name, *more], env=env)

    def __getattr__(self, name):
        needs_memory()
        return getattr(self.site.handlers[self.name], name)

    def connect(self):
        needs_fastcgi()

    def kill(self):
        for process in (self.site.server, *self.site.handlers.values()):
            process.kill()

    def begin(self, method, path, headers=None, body=b"", params=None):
        params = params or {}
        if "ODOH_ENDPOINT" in params:
            needs_memory()
            return self.site.handlers[self.name].begin(method, path, params=params)
        if set(params) - {"REMOTE_ADDR"}:
            needs_fastcgi()
        if self.name in ROUTES:
            path = ROUTES[self.name] + "".join(path.partition("?")[1:])
        source = "127.0.0." + params.get("REMOTE_ADDR", ".1").rpartition(".")[2]
        stream = self.site.client(source=source).connect() if params else self.site.connect()
        web.send_http1(stream, method, path, self.site.fields(method, headers, body), body)
        return Pending(stream, method)
