"""Zones that BIND's tools check and sign, and an Unbound that serves them and nothing else."""

import dns.rdata

from .process import run

HEAD = """$TTL 300
{origin} SOA ns.invalid. admin.invalid. 1 3600 600 86400 60
{origin} NS ns.invalid.
"""

CONFIG = """
server:
    interface: 127.0.0.1@{port}
    directory: "{folder}"
    username: ""
    chroot: ""
    pidfile: ""
    use-syslog: no
    module-config: "iterator"
    do-not-query-address: 0.0.0.0/0
    do-not-query-address: ::/0
    local-zone: "." refuse
"""

ZONE = """
server:
    local-zone: "{origin}" transparent
auth-zone:
    name: "{origin}"
    zonefile: "{file}"
"""


class Zone:
    def __init__(self, lab, origin, lines):
        self.origin, self.folder = origin, lab.folder("zone")
        self.file = self.folder / "zone"
        self.file.write_text(HEAD.format(origin=origin) + "\n".join(lines) + "\n")
        self.anchor = None

    def check(self):
        """The records as named-checkzone writes them."""
        return run(["named-checkzone", "-D", "-o", "-", self.origin, self.file]).stdout

    def sign(self):
        """Leaves one record on each line of `file`, and the zone's key in `anchor`."""
        stem = run(["dnssec-keygen", "-a", "ED25519", "-f", "KSK", self.origin],
                   cwd=self.folder).stdout.strip()
        run(["dnssec-signzone", "-S", "-z", "-O", "full", "-o", self.origin, self.file],
            cwd=self.folder)
        self.file, self.anchor = self.folder / "zone.signed", self.folder / f"{stem}.key"

        return self

    def for_unbound(self):
        """Unbound 1.17 drops a SvcParam's value if it starts with a zero byte, unless it gets the
        record in the generic form."""
        lines = [line.split(None, 4) for line in self.check().splitlines() if line[0] != ";"]
        for fields in lines:
            if fields[3] in ("SVCB", "HTTPS"):
                fields[4] = dns.rdata.from_text(*fields[2:]).to_generic().to_text()
        file = self.folder / "generic"
        file.write_text("".join(" ".join(fields) + "\n" for fields in lines))
        return file


def serve(lab, *zones):
    """Returns the server's address."""
    folder, port = lab.folder("zones"), lab.free_port()
    served = "".join(ZONE.format(origin=zone.origin, file=zone.for_unbound()) for zone in zones)
    (folder / "unbound.conf").write_text(CONFIG.format(port=port, folder=folder) + served)
    lab.spawn(["unbound", "-d", "-c", folder / "unbound.conf"]).wait_for_log("start of service")
    return f"127.0.0.1:{port}"
