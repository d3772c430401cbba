"""A scratch folder, and everything that a test starts in it."""

import functools
import itertools
import random
import shutil
import signal
import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path

from . import resolver, unbound
from .certificates import Authority
from .clock import Clock
from .handler import Cgi, Handler, write_json
from .hosts import Hosts
from .process import Process, run
from .programs import assert_no_sanitizer_report, program
from .upstream import Upstream
from .web import Client

# Below the range that the kernel gives to outgoing connections.
PORTS = range(10000, 32000)
CRASHES = (-signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS, -signal.SIGILL, -signal.SIGFPE)


class Lab:
    """On closing it stops what it started, and fails if a program crashed or a sanitizer spoke."""

    def __init__(self):
        # A short path, for the sake of sockets, that a web server's own user can enter.
        self.root = Path(tempfile.mkdtemp(prefix="odoh-"))
        self.root.chmod(0o755)
        self.processes = []
        self._numbers = itertools.count()
        self._cleanup = ExitStack()
        self._cleanup.callback(shutil.rmtree, self.root, ignore_errors=True)
        self._cleanup.callback(self._check_logs)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def own(self, thing):
        """Enters a context manager, and leaves it when the lab closes."""
        return self._cleanup.enter_context(thing)

    def path(self, name):
        """A path that nothing uses yet."""
        return self.root / f"{next(self._numbers)}-{name}"

    def folder(self, name):
        folder = self.path(name)
        folder.mkdir()
        folder.chmod(0o755)
        return folder

    def free_port(self):
        """Free for TCP and UDP. An abstract socket of its name keeps other test runs off it."""
        for port in random.SystemRandom().sample(PORTS, 200):
            try:
                self.own(socket.socket(socket.AF_UNIX)).bind(f"\0odoh-test-port-{port}")
                for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                    with socket.socket(type=kind) as probe:
                        probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
        raise OSError("no free port")

    @functools.cached_property
    def ca(self):
        return Authority(self.folder("ca"))

    @functools.cached_property
    def other_ca(self):
        """One that nothing trusts."""
        return Authority(self.folder("other-ca"))

    @functools.cached_property
    def hosts(self):
        return Hosts(self.folder("hosts"))

    def clock(self, monotonic=False):
        return Clock(self.path("clock"), monotonic)

    def unbound(self, records=(), settings=()):
        return unbound.start(self, records, settings)

    def resolver(self, script=resolver.answer, **options):
        return self.own(resolver.Resolver(self.free_port(), script, **options))

    def upstream(self, script, certificate=None, tls=True, **options):
        listener = socket.create_server(("127.0.0.1", self.free_port()))
        certificate = (certificate or self.ca.issue()) if tls else None
        return self.own(Upstream(listener, script, certificate, **options))

    def client(self, url, **options):
        return Client(url, self.ca.file, **options)

    def spawn(self, argv, env=None, **options):
        process = Process(argv, self.path(f"{Path(argv[0]).name}.log"), env, **options)
        self.processes.append(process)
        self._cleanup.callback(self._stop, process)
        return process

    def odohctl(self, *arguments, **options):
        """Takes the options of process.run(): env, check, input."""
        return run([program("odohctl"), *arguments], **options)

    def key_file(self, *options, env=None):
        path = self.path("keys.json")
        self.odohctl("key", "new", path, *options, env=env)
        return path

    def write_config(self, config):
        """Paths may stand in `config` as they are."""
        return config if isinstance(config, Path) else write_json(self.path("odoh.json"), config)

    def handler(self, name, config, listen=None, env=None, prefix=(), **options):
        """Ready on return. `prefix` is a command that then executes it, such as prlimit."""
        config_file = self.write_config(config)
        listen = listen or f"unix:{self.path('fcgi.sock')}"
        argv = [*prefix, program(name), "--config", config_file, "--listen", listen]
        return Handler(self.spawn(argv, env, **options), listen, config_file)

    def cgi(self, name, config, **options):
        return Cgi(name, self.write_config(config), **options)

    def logs(self):
        """{path: text} of every *.log file in the lab."""
        return {path: path.read_text(errors="replace") for path in self.root.rglob("*.log")}

    def _stop(self, process):
        status = process.stop()
        assert status not in CRASHES, f"{process.name} died of signal {-status}:\n{process.log()}"

    def _check_logs(self):
        for path, text in self.logs().items():
            assert_no_sanitizer_report(text, path.name)
