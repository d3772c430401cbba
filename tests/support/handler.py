"""A handler with no web server in front of it, over FastCGI or as plain CGI."""

import json
import signal

from . import fastcgi
from .process import run
from .programs import program
from .web import Endpoint


def write_json(path, value):
    path.write_text(json.dumps(value, indent=2, default=str))
    return path


class Socket(Endpoint):
    """Whatever speaks FastCGI at `address`."""

    def __init__(self, address):
        self.address = address

    def connect(self):
        return fastcgi.Connection(self.address)

    def begin(self, method, path, headers=None, body=b"", params=None):
        """Sends a request and returns the connection, whose reply() waits for the answer."""
        return self.connect().send(fastcgi.encode(method, path, headers, body, params))

    def request(self, method, path, headers=None, body=b"", params=None):
        with self.begin(method, path, headers, body, params) as connection:
            return connection.reply(method)

    def health(self):
        return self.get("/", params={"ODOH_ENDPOINT": "health"})

    def metrics_text(self):
        reply = self.get("/", params={"ODOH_ENDPOINT": "metrics"})
        assert reply.status == 200, reply
        return reply.body.decode()

    def metrics(self):
        """{'odoh_requests_total{outcome="ok"}': 3.0, ...}"""
        samples = (line.rsplit(" ", 1) for line in self.metrics_text().splitlines()
                   if not line.startswith("#"))
        return {name: float(value) for name, value in samples}


class Handler(Socket):
    """Has all that its Process has, too: pid, log(), stop() and so on."""

    def __init__(self, process, address, config_file):
        super().__init__(address)
        self.process = process
        self.config_file = config_file
        process.wait_for_log("listening on")

    def __getattr__(self, name):
        return getattr(self.process, name)

    def reload(self, config=None, expect="reloaded"):
        if config is not None:
            write_json(self.config_file, config)
        before = self.log().count(expect)
        self.signal(signal.SIGHUP)
        self.wait_for_log(expect, before + 1)


class Cgi(Endpoint):
    """Runs the program once for each request. `errors` is what the last run wrote to stderr."""

    def __init__(self, name, config_file, env=None, arguments=()):
        self.argv = [program(name), *arguments]
        self.env = {"ODOH_CONFIG": config_file, **(env or {})}
        self.errors = ""

    def request(self, method, path, headers=None, body=b"", params=None):
        env = {**self.env, **fastcgi.variables(method, path, headers, body, params)}
        done = run(self.argv, env, check=False, text=False, input=body)
        self.errors = done.stderr.decode(errors="replace")
        assert done.returncode in (0, 1), f"exit status {done.returncode}: {self.errors}"
        return fastcgi.parse_reply(done.stdout, method)
