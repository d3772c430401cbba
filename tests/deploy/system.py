"""A minimal Debian 12 system in a container that has no network.

What a reader of the guide would download is in apt's cache beforehand. The system also has what a
reader already has: a name, a certificate that clients trust, and a DNS to find example.com in.
"""

import re
import shutil

from other_sites import OTHER, OTHER_SITES
from podman import LONG
from support.process import run, wait_until
from support.programs import BIN, ROOT

NAME, ADDRESS = "odoh.localhost", "192.0.2.7"
GUIDE = (ROOT / "docs/deployment.md").read_text()
KEYS, CONFIG = "/etc/odoh/keys.json", "/etc/odoh/odoh.json"
LIVE = f"/etc/letsencrypt/live/{NAME}"
ZONE = f"""
server:
    module-config: "iterator"
    do-not-query-address: 0.0.0.0/0
    do-not-query-address: ::/0
    local-zone: "." static
    local-data: "example.com. A {ADDRESS}"
"""


def steps(*headings, page=GUIDE):
    """The commands that stand under these headings."""
    sections = dict(re.findall(r"^#+ (.*)\n((?:(?!#+ ).*\n)*)", page, re.MULTILINE))
    blocks = [re.findall(r"```sh\n(.*?)```", sections[heading], re.DOTALL) for heading in headings]
    assert all(blocks)
    return "".join(text for found in blocks for text in found)


def as_role(role):
    return steps("Name and role").replace("odoh.example", NAME).replace("=target", f"={role}")


def follow_for_both_roles(system, install, web_server, folder="/root", page=GUIDE):
    # The one setting beyond the guide: the only target within reach is at a private address.
    system.write(CONFIG, f'{{"proxy": {{"allow_targets": ["{NAME}"]}}}}')
    output = system.shell(
        as_role("target")
        + steps(install, "A target's resolver and keys", "A target under systemd", page=page)
        + as_role("proxy") + steps(install, "A proxy under systemd", page=page)
        + as_role("both") + steps(web_server, "Try a target", page=page)
        + f"TARGET={NAME}\n" + steps("Try a proxy", page=page), folder)
    assert output.count(ADDRESS) == 2
    assert ADDRESS in system.shell(
        f"odohctl query example.com --target https://{NAME}/dns-query --direct "
        f"--gateway https://{NAME}/.well-known/ohttp-gateway")


class System:
    def __init__(self, lab, podman, template, systemd):
        self.lab, self.podman, self.root = lab, podman, lab.folder("root")
        layers = f"lowerdir={template},upperdir={lab.folder('upper')},workdir={lab.folder('work')}"
        self.mounted = run(["mount", "-t", "overlay", "-o", layers, "overlay", self.root],
                           check=False).returncode == 0
        if not self.mounted:
            run(["cp", "-aT", template, self.root], timeout=LONG)
        self.systemd, self.container, self.pid = systemd, None, None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.podman.remove_containers()
        if self.mounted:
            run(["umount", "--lazy", self.root])

    def boot(self):
        for package in BIN.parent.glob("*.deb"):
            shutil.copy(package, self.root / "root")
        self.write("/usr/local/share/ca-certificates/test.crt", self.lab.ca.file.read_text())
        self.write("/etc/unbound/unbound.conf.d/test.conf", ZONE)
        self.write_certificate(LIVE, self.lab.ca.issue(NAME))
        (self.root / "etc/letsencrypt/live").chmod(0o700)

        # NAME also becomes the machine's own name, which Apache gives to a site that has none.
        options = [f"--add-host={name}:127.0.0.1" for name in (NAME, OTHER)]
        if self.systemd:
            # Without SYS_ADMIN systemd would quietly leave out the units' sandboxes.
            options += ["--systemd=always", "--cap-add=SYS_ADMIN,NET_ADMIN"]
        command = ["/sbin/init"] if self.systemd else ["sleep", str(LONG)]
        self.container = self.podman.start(*options, "--cap-add=SYS_PTRACE", "--rootfs", self.root,
                                           *command)
        self.pid = self.podman.inspect(self.container, "State.Pid")
        if self.systemd:
            wait_until(lambda: self.attempt("systemctl is-system-running").stdout.strip()
                       in ("running", "degraded"), "systemd")
        return self

    def write(self, path, text):
        file = self.root / path.lstrip("/")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)

    def write_certificate(self, folder, certificate):
        self.write(f"{folder}/fullchain.pem", certificate.cert_file.read_text())
        self.write(f"{folder}/privkey.pem", certificate.key_file.read_text())
        (self.root / folder[1:] / "privkey.pem").chmod(0o600)

    def attempt(self, script, folder="/root"):
        return self.podman("exec", "--env", "DEBIAN_FRONTEND=noninteractive", "--workdir", folder,
                           self.container, "bash", "-exc", script, check=False)

    def shell(self, script, folder="/root"):
        done = self.attempt(script, folder)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    def inside(self, *command):
        """A program of this machine's, on the system's network."""
        return ["nsenter", "--net", "--target", self.pid, *command]

    def get(self, url, *options):
        return run(self.inside("curl", "-sS", "--cacert", self.lab.ca.file, *options, url)).stdout

    def served_certificate(self, name=None):
        """That of the site for this name, or of the default site. None if there is no answer."""
        shown = run(self.inside("openssl", "s_client", "-connect", "127.0.0.1:443",
                                *(["-servername", name] if name else ["-noservername"])),
                    check=False).stdout
        found = re.search("-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----", shown)
        return found and found[0]

    def install_packages(self):
        self.shell("apt-get install -y --no-install-recommends ./odoh-{common,target,proxy}_*.deb "
                   "./odohctl_*.deb")

    def add_other_site(self, web):
        self.write_certificate("/srv/tls", self.lab.ca.issue(OTHER))
        self.write("/srv/www/index.html", "home page")
        self.shell(OTHER_SITES[web])
        wait_until(lambda: self.served_certificate(OTHER), "the other site")
