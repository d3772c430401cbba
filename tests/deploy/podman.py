"""Podman and Buildah with a store of their own, in a way that needs no engine and no registry."""

import os

from support.process import run, wait_until

MINIMAL_ROOT = os.environ.get("MINIMAL_ROOT")
LIMITS = ["--ulimit", "nofile=4096:4096", "--ulimit", "nproc=4096:4096"]
LONG = 1500


class Podman:
    def __init__(self, lab):
        assert os.geteuid() == 0, "these tests need root"
        self.store = ["--root", lab.path("store"), "--runroot", lab.path("run"),
                      "--storage-driver", "vfs"]
        self.command = ["podman", *map(str, self.store), "--runtime", "runc",
                        "--cgroup-manager", "cgroupfs", "--events-backend", "none"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.remove_containers()

    def __call__(self, *arguments, **options):
        return run([*self.command, *arguments], timeout=LONG, **options)

    def run(self, *arguments, network="none", **options):
        return self("run", f"--network={network}", *LIMITS, *arguments, **options)

    def start(self, *arguments, **options):
        return self.run("--detach", *arguments, **options).stdout.strip()

    def inspect(self, name, field):
        return self("inspect", "--format", f"{{{{.{field}}}}}", name).stdout.strip()

    def logs(self, container):
        done = self("logs", container)
        return done.stdout + done.stderr

    def wait_until_healthy(self, container):
        def healthy():
            assert self.inspect(container, "State.Running") == "true", self.logs(container)
            return self("healthcheck", "run", container, check=False).returncode == 0
        wait_until(healthy, "the health check")

    def remove_containers(self):
        """Those in this store, which are all the test's own. One may use an older one's network."""
        # A container that ends by itself at that moment fails the first try.
        wait_until(lambda: not self("pod", "rm", "--all", "--force", "--time", "0",
                                    check=False).returncode, "the pods to go")
        for container in reversed(self("ps", "--all", "--quiet", "--sort=created").stdout.split()):
            self("rm", "--force", "--depend", "--ignore", "--time", "0", container)
