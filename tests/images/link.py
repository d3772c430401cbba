"""A proxy and a target in containers, on a link that only they share."""

from support import unbound as zone
from support.process import run

USER = 65532
ADDRESSES = {"proxy": "192.0.2.11", "target": "192.0.2.12"}
TARGET, PROXY = (f"{ADDRESSES[role]}:8443" for role in ("target", "proxy"))
GATEWAY = f"https://{TARGET}/.well-known/ohttp-gateway"
ZONE = f"""
server:
    do-not-query-address: 0.0.0.0/0
    do-not-query-address: ::/0
    local-data: "{zone.NAME}. A {zone.ADDRESS}"
"""
PROXY_SETTINGS = {
    "ODOH_PROXY_ALLOW_TARGETS": TARGET, "ODOH_PROXY_CA_FILE": "ca.pem",
    "ODOH_RELAY_GATEWAYS": f'{{"/relay": "{GATEWAY}"}}', "ODOH_RELAY_CA_FILE": "ca.pem",
}
OHTTP_ROUTE = ("--gateway", GATEWAY, "--relay", f"https://{PROXY}/relay")


class Link:
    """A subclass starts the containers with no network, names them in `containers`, and joins."""

    def __init__(self, lab, podman):
        self.lab, self.podman, self.containers = lab, podman, {}
        self.resolver_settings = lab.folder("unbound")
        (self.resolver_settings / "test.conf").write_text(ZONE)
        lab.own(self)

    def join(self):
        run(["ip", "link", "add", "link0", "netns", self.pid("proxy"), "type", "veth",
             "peer", "link0", "netns", self.pid("target")])
        for role, address in ADDRESSES.items():
            self.inside(role, "ip", "-batch", "-",
                        input=f"address add {address}/24 dev link0\nlink set link0 up\n")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.podman.remove_containers()

    def pid(self, service):
        return self.podman.inspect(self.containers[service], "State.Pid")

    def inside(self, service, *command, **options):
        return run(["nsenter", "--net", "--target", self.pid(service), *command], **options).stdout

    def query(self, *route):
        return self.podman.run(
            "--rm", "--read-only", f"--volume={self.lab.ca.file}:/ca.pem:ro", "odohctl", "query",
            zone.NAME, "--ca", "/ca.pem", "--target", f"https://{TARGET}/dns-query",
            *(route or ("--proxy", f"https://{PROXY}/proxy")),
            network=f"ns:/proc/{self.pid('proxy')}/ns/net").stdout
