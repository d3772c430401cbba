"""A network namespace with no way out, in which every address is one of loopback's.

A handler in it can be asked for any address, public or private, and whatever it connects to is the
test's own listener. Run as a program, this file sets the namespace up and becomes the handler.
"""

import os
import socket
import subprocess
import sys
import unittest

UNSHARE = ["unshare", "--user", "--map-root-user", "--net"]
PORTS = (443, 8443)
SETUP = "link set lo up\nroute add local 0.0.0.0/0 dev lo\nroute add local ::/0 dev lo\n"


def require_namespaces():
    if subprocess.run([*UNSHARE, "true"], stderr=subprocess.DEVNULL).returncode:
        raise unittest.SkipTest("this system allows no user namespaces")


def start(lab, name, config, env):
    """Returns the handler, and a listening socket inside its namespace for each of PORTS."""
    require_namespaces()
    ours, theirs = socket.socketpair()
    with ours, theirs:
        handler = lab.handler(name, config, env=env, pass_fds=[theirs.fileno()],
                              prefix=[*UNSHARE, sys.executable, "-I", __file__, theirs.fileno()])
        _, descriptors, _, _ = socket.recv_fds(ours, 1, len(PORTS))
    return handler, [socket.socket(fileno=descriptor) for descriptor in descriptors]


def main(channel, *argv):
    subprocess.run(["ip", "-batch", "-"], input=SETUP, text=True, check=True)
    listeners = [socket.create_server(("::", port), family=socket.AF_INET6, dualstack_ipv6=True)
                 for port in PORTS]
    with socket.socket(fileno=int(channel)) as parent:
        socket.send_fds(parent, [b"."], [listener.fileno() for listener in listeners])
    os.execv(argv[0], argv)


if __name__ == "__main__":
    main(*sys.argv[1:])
