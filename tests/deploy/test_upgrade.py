"""From the packages and the guide of the last release to today's packages."""

import shutil

import pytest

from support.programs import BIN
from system import ADDRESS, KEYS, NAME, follow_for_both_roles

RELEASED = BIN.parent / "released/source"
COPIED_SITES = {
    "nginx": "/etc/nginx/conf.d/odoh.conf",
    "lighttpd": "/etc/lighttpd/conf-enabled/50-odoh.conf",
    "apache2": "/etc/apache2/sites-enabled/odoh.conf",
}
ROUTE = f"--target https://{NAME}/dns-query --proxy https://{NAME}/proxy"
CHECK = f"odohctl check {ROUTE}; odohctl query example.com {ROUTE}"


@pytest.mark.parametrize("heading, unit, afterwards", [
    ("nginx", "nginx", "nginx"), ("lighttpd", "lighttpd", "lighttpd"),
    ("Apache", "apache2", "apache"), ("nginx", "nginx", "caddy")])
def test_a_released_deployment_is_upgraded(boot, heading, unit, afterwards):
    system = boot()
    (system.root / "srv/old").mkdir()
    for package in (RELEASED / "build").glob("*.deb"):
        shutil.copy(package, system.root / "srv/old")
    follow_for_both_roles(system, "From packages", heading, "/srv/old",
                          (RELEASED / "docs/deployment.md").read_text())
    keys, version = system.shell(f"cat {KEYS}"), system.shell("odohctl --version")

    for part in ("./odohctl_*", "./odoh-common_*", "./odoh-{common,proxy}_* ./odohctl_*"):
        assert system.attempt(f"apt-get install -y --no-remove {part}").returncode != 0
    system.install_packages()
    assert system.shell("odohctl --version") != version and system.shell(f"cat {KEYS}") == keys
    assert ADDRESS in system.shell(CHECK)
    for program in ("odoh-target", "odoh-proxy"):
        new = system.shell(f"{program} --version").split()[-1]
        assert f'version="{new}"' in system.get(f"127.0.0.1:9230/metrics/{program}")
    assert ADDRESS in system.shell(f"systemctl restart {unit}; sleep 2; {CHECK}")
    assert system.get("127.0.0.1:9230/ready/odoh-target") == "ok\n"

    # odoh-setup leaves a site alone that was made by hand, and takes over once that is gone.
    assert COPIED_SITES[unit] in system.attempt(f"odoh-setup both {NAME}").stderr
    system.shell(f"rm {COPIED_SITES[unit]}; systemctl stop {unit}")
    assert ADDRESS in system.shell(f"odoh-setup both {NAME} --web {afterwards}; {CHECK}")
    assert ADDRESS in system.shell(f"dpkg -i odoh-{{common,target,proxy}}_*.deb; {CHECK}")
    assert system.shell(f"cat {KEYS}") == keys
