"""The images, run with the settings of the compose files, on a link that only they share."""

import os
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from images.link import ADDRESSES, OHTTP_ROUTE, PROXY, PROXY_SETTINGS, TARGET, USER, Link
from support import unbound as zone
from support.handler import write_json
from support.process import run, wait_until
from support.programs import ROOT
from systems.builds import script

SOURCES = ROOT / "deploy/container"
IMAGES = ("odoh-target", "odoh-proxy", "odoh-resolver", "odoh-stub", "odohctl")


def compose_up(podman, role, folder, extra, network="none"):
    """What `compose up` would run, but on `network`. Returns {service: container}."""
    containers = {}
    services = yaml.safe_load((SOURCES / f"compose.{role}.yaml").read_text())["services"]
    for name, service in services.items():
        assert service["read_only"]
        joined = service.get("network_mode", "").removeprefix("service:")
        containers[name] = podman.start(
            "--read-only", "--read-only-tmpfs=false",
            *(f"--cap-drop={each}" for each in service["cap_drop"]),
            *(f"--security-opt={each}" for each in service["security_opt"]),
            *(f"--volume={folder}/{each}" for each in service.get("volumes", ())),
            *(f"--env={key}={value}" for key, value in service.get("environment", {}).items()),
            *extra.get(name, ()), service["image"],
            network=f"container:{containers[joined]}" if joined else network)
    return containers


def secrets_folder(lab, role):
    folder, certificate = lab.folder(role), lab.ca.issue(ADDRESSES[role])
    (folder / "odoh").mkdir(0o700)
    os.chown(folder / "odoh", USER, USER)
    for name, source in {"tls.crt": certificate.cert_file, "tls.key": certificate.key_file,
                         "ca.pem": lab.ca.file}.items():
        run(["install", "-o", USER, "-m", "600", source, folder / "odoh" / name])
    return folder


class Pair(Link):
    def __init__(self, lab, podman):
        super().__init__(lab, podman)
        self.folders = {role: secrets_folder(lab, role) for role in ADDRESSES}
        podman.run("--rm", f"--volume={self.folders['target']}/odoh:/etc/odoh", "odohctl", "key",
                   "new", "/etc/odoh/keys.json")
        extra = {"resolver": [f"--volume={self.resolver_settings}:/etc/unbound/conf.d:ro"],
                 "proxy": [f"--env={name}={value}" for name, value in PROXY_SETTINGS.items()],
                 "target": ["--env=ODOH_KEYS_POST_QUANTUM=true"]}
        for role, folder in self.folders.items():
            self.containers.update(compose_up(podman, role, folder, extra))
            podman.wait_until_healthy(self.containers[role])
        self.join()

    def start_stub(self):
        folder = self.lab.folder("stub")
        (folder / "odoh").mkdir()
        shutil.copy(self.lab.ca.file, folder / "odoh")
        write_json(folder / "odoh/odoh.json", {"stub": {
            "routes": [{"proxy": f"https://{PROXY}/proxy",
                        "target": f"https://{TARGET}/dns-query"}],
            "ca_file": "ca.pem", "post_quantum": "require", "bootstrap": ["127.0.0.1:1"]}})
        self.containers.update(compose_up(self.podman, "stub", folder, {},
                                          f"container:{self.containers['proxy']}"))


@pytest.fixture
def pair(lab, podman):
    return Pair(lab, podman)


@pytest.mark.parametrize("image", IMAGES)
def test_an_image_is_small_and_not_root(podman, image):
    size = int(podman.inspect(image, "Size"))
    print(f"{image}: {size / 1e6:.1f} MB")
    assert size < 40e6
    assert podman.inspect(image, "Config.User") == f"{USER}:{USER}"


@pytest.mark.parametrize("role", [*ADDRESSES, "stub"])
def test_the_compose_file_is_valid(role):
    run(["/usr/bin/docker-compose", "-f", SOURCES / f"compose.{role}.yaml", "config", "--quiet"])


def test_a_query_passes_through_both_containers_and_is_not_logged(pair, podman):
    assert zone.ADDRESS in pair.query()
    assert zone.ADDRESS in pair.query(*OHTTP_ROUTE)
    for role in ADDRESSES:
        metrics = pair.inside(role, "curl", "-sf", f"127.0.0.1:9230/metrics/odoh-{role}")
        assert 'odoh_requests_total{outcome="ok"} 0' not in metrics and "odoh_requests" in metrics
        assert pair.inside(role, "curl", "-so/dev/null", "-w%{http_version}", "--cacert",
                           pair.lab.ca.file, f"https://{ADDRESSES[role]}:8443/") == "2"
    for container in pair.containers.values():
        logs = podman.logs(container)
        assert "[warn]" not in logs
        assert zone.NAME not in logs and ADDRESSES["proxy"] not in logs


def test_sigterm_lets_a_query_in_flight_finish(pair, podman):
    podman("kill", "--signal", "STOP", pair.containers["resolver"])
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(pair.query)
        # A datagram is waiting at the resolver's socket.
        wait_until(lambda: pair.inside("target", "ss", "-Hlun", "sport 5353").split()[1] != "0",
                   "the query")
        for role in ADDRESSES:
            podman("kill", "--signal", "TERM", pair.containers[role])
        podman("kill", "--signal", "CONT", pair.containers["resolver"])
        assert zone.ADDRESS in answer.result()
    for role in ADDRESSES:
        assert podman("wait", pair.containers[role]).stdout == "0\n"


def test_the_stub_resolves_with_a_post_quantum_key_and_stops_cleanly(pair, podman):
    pair.start_stub()
    for transport in ("+notcp", "+tcp"):
        wait_until(lambda: zone.ADDRESS in pair.inside(
            "target", "kdig", transport, "-p", 5330, f"@{ADDRESSES['proxy']}", zone.NAME,
            check=False), "an answer from the stub")
    podman("stop", pair.containers["stub"])
    assert podman("wait", pair.containers["stub"]).stdout == "0\n"


@pytest.mark.parametrize("library", ["libnettle", "libcrypto_mb"])
def test_the_target_can_load_its_accelerators(podman, library):
    if library == "libcrypto_mb" and os.uname().machine != "x86_64":
        pytest.skip("Debian has crypto_mb only for amd64")
    done = podman.run("--rm", "--no-healthcheck", "--entrypoint=bash", "odoh-target", "-c", f"""
        for file in /usr/lib/*/{library}.so.*; do
            LD_PRELOAD=${{file##*/}} odoh-target --version
        done""")
    assert "odoh-target" in done.stdout and not done.stderr, done


def test_the_health_check_fails_when_nginx_cannot_reach_a_handler(pair, podman):
    os.unlink(f"/proc/{pair.pid('proxy')}/root/dev/shm/ohttp-relay.sock")
    podman("exec", pair.containers["proxy"], "/usr/bin/serve", "--reload")
    wait_until(lambda: "ohttp-relay is not ready" in podman(
        "exec", pair.containers["proxy"], "/usr/bin/serve", "--probe", check=False).stderr,
        "the probe to fail")


def test_certbots_hook_installs_and_loads_a_renewed_certificate(lab, pair, podman):
    lineage = lab.folder("live")
    for source, name in zip(lab.ca.issue("127.0.0.1"), ("fullchain.pem", "privkey.pem")):
        (lineage / name).symlink_to(source)
    compose = script(lab.path("compose"), f"""
        case "$*" in
        "-f compose.target.yaml ps -q target") echo running ;;
        "-f compose.target.yaml exec -T target "*)
            shift 5; {shlex.join(podman.command)} exec {pair.containers['target']} "$@" ;;
        *exec*) exit 1 ;;
        esac""")
    run([shutil.copy(SOURCES / "install-certificate", pair.folders["target"])],
        {"RENEWED_LINEAGE": lineage, "COMPOSE": compose})
    wait_until(lambda: pair.inside("target", "curl", "-s", "--cacert", lab.ca.file,
                                   "https://127.0.0.1:8443/", check=False), "the new certificate")
    podman.wait_until_healthy(pair.containers["target"])


def test_the_target_restarts_without_its_resolver_restarting(pair, podman):
    podman("restart", pair.containers["target"])
    podman.wait_until_healthy(pair.containers["target"])
    assert zone.ADDRESS in pair.query()


def test_the_container_ends_when_a_handler_dies(pair, podman):
    podman("exec", pair.containers["proxy"], "bash", "-c",
           "read -r first _ </proc/1/task/1/children; kill -KILL $first")
    assert podman("wait", pair.containers["proxy"]).stdout == "1\n"


def test_the_resolver_starts_with_nothing_mounted(podman):
    resolver = podman.start("--read-only", "--cap-drop=ALL", "odoh-resolver")
    wait_until(lambda: "start of service" in podman.logs(resolver), "Unbound")
    podman("stop", resolver)
    assert podman("wait", resolver).stdout == "0\n"


def test_a_target_without_keys_says_so_and_exits(podman):
    done = podman.run("--rm", "odoh-target", check=False)
    assert done.returncode == 1 and "/etc/odoh/keys.json" in done.stderr
