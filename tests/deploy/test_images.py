"""The images, run with the settings of the compose files, on a link that only they share."""

import base64
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from podman import LONG, MINIMAL_ROOT, Podman
from support import unbound as zone
from support.clock import DAY
from support.process import run, wait_until
from support.programs import ROOT
from support.upstream import replying

SOURCES = ROOT / "deploy/container"
IMAGES = ("odoh-target", "odoh-proxy", "odoh-resolver", "odohctl")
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


@pytest.fixture(scope="module")
def podman(module_lab):
    podman = module_lab.own(Podman(module_lab))
    podman("import", MINIMAL_ROOT, "localhost/base")
    builder = " ".join(map(str, ["buildah", *podman.store, "bud", "--isolation", "chroot",
                                 "--format", "docker", "--layers", "--pull-never"]))
    run(["make", "-C", ROOT, "images", "BASE=localhost/base", f"IMAGE_BUILDER={builder}"],
        timeout=LONG)
    return podman


def compose_up(podman, role, folder, extra):
    """What `compose up` would run, but with no network. Returns {service: container}."""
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
            network=f"container:{containers[joined]}" if joined else "none")
    return containers


def secrets_folder(lab, role):
    folder, certificate = lab.folder(role), lab.ca.issue(ADDRESSES[role])
    (folder / "odoh").mkdir(0o700)
    os.chown(folder / "odoh", USER, USER)
    for name, source in {"tls.crt": certificate.cert_file, "tls.key": certificate.key_file,
                         "ca.pem": lab.ca.file}.items():
        run(["install", "-o", USER, "-m", "600", source, folder / "odoh" / name])
    return folder


class Pair:
    """The two compose files, and a client in the proxy's network namespace."""

    def __init__(self, lab, podman):
        self.lab, self.podman = lab, podman
        self.folders = {role: secrets_folder(lab, role) for role in ADDRESSES}
        podman.run("--rm", f"--volume={self.folders['target']}/odoh:/etc/odoh", "odohctl", "key",
                   "new", "/etc/odoh/keys.json")
        resolver_settings = lab.folder("unbound")
        (resolver_settings / "test.conf").write_text(ZONE)
        extra = {
            "resolver": [f"--volume={resolver_settings}:/etc/unbound/conf.d:ro"],
            "proxy": [f"--env=ODOH_{setting}" for setting in (
                f"PROXY_ALLOW_TARGETS={TARGET}", "PROXY_CA_FILE=ca.pem", "RELAY_CA_FILE=ca.pem",
                f'RELAY_GATEWAYS={{"/relay": "{GATEWAY}"}}')],
        }
        self.containers = {}
        for role, folder in self.folders.items():
            self.containers.update(compose_up(podman, role, folder, extra))
            podman.wait_until_healthy(self.containers[role])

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
            network=f"container:{self.containers['proxy']}").stdout


@pytest.fixture
def pair(lab, podman):
    return lab.own(Pair(lab, podman))


@pytest.mark.parametrize("image", IMAGES)
def test_an_image_is_small_and_not_root(podman, image):
    size = int(podman.inspect(image, "Size"))
    print(f"{image}: {size / 1e6:.1f} MB")
    assert size < 40e6
    assert podman.inspect(image, "Config.User") == f"{USER}:{USER}"


@pytest.mark.parametrize("role", ADDRESSES)
def test_the_compose_file_is_valid(role):
    run(["/usr/bin/docker-compose", "-f", SOURCES / f"compose.{role}.yaml", "config", "--quiet"])


def test_a_query_passes_through_both_containers_and_is_not_logged(pair, podman):
    assert zone.ADDRESS in pair.query()
    assert zone.ADDRESS in pair.query("--gateway", GATEWAY, "--relay", f"https://{PROXY}/relay")
    for role in ADDRESSES:
        metrics = pair.inside(role, "curl", "-sf", f"127.0.0.1:9230/metrics/odoh-{role}")
        assert 'odoh_requests_total{outcome="ok"} 0' not in metrics and "odoh_requests" in metrics
    for container in pair.containers.values():
        logs = podman.logs(container)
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


def test_sighup_loads_a_new_certificate(lab, pair, podman):
    renewed = lab.ca.issue("127.0.0.1")
    for source, name in zip(renewed, ("tls.crt", "tls.key")):
        shutil.copyfile(source, pair.folders["target"] / "odoh" / name)
    podman("kill", "--signal", "HUP", pair.containers["target"])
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


@pytest.mark.parametrize("status, exit_status", [(200, 0), (422, 22)])
def test_the_cron_job_patches_the_secret_only_if_unchanged(lab, podman, status, exit_status):
    job = next(yaml.safe_load_all((ROOT / "deploy/kubernetes/target/key-advance.yaml").read_text()))
    container = job["spec"]["jobTemplate"]["spec"]["template"]["spec"]["containers"][0]
    clock, secret, account = lab.clock(), lab.folder("secret"), lab.folder("account")
    clock.advance(-10 * DAY)
    lab.odohctl("key", "new", secret / "keys.json", env=clock.env)
    os.chown(secret / "keys.json", USER, USER)
    for name, text in {"token": "t0ken", "namespace": "dns",
                       "ca.crt": lab.ca.file.read_text()}.items():
        (account / name).write_text(text)
    api = lab.upstream(replying(status))

    done = podman.run(
        "--rm", "--read-only", "--read-only-tmpfs=false", "--cap-drop=ALL",
        f"--volume={secret}:{container['volumeMounts'][0]['mountPath']}:ro",
        f"--volume={account}:/var/run/secrets/kubernetes.io/serviceaccount:ro",
        "--env=KUBERNETES_SERVICE_HOST=127.0.0.1", f"--env=KUBERNETES_SERVICE_PORT={api.port}",
        f"--entrypoint={json.dumps(container['command'])}", container["image"],
        network="host", check=False)

    assert done.returncode == exit_status, done.stderr
    [request] = api.requests
    assert (request.method, request.path, request.headers["authorization"]) == (
        "PATCH", "/api/v1/namespaces/dns/secrets/odoh-target-keys", "Bearer t0ken")
    before = (secret / "keys.json").read_bytes()
    lab.odohctl("key", "advance", secret / "keys.json")
    assert [(step["op"], base64.b64decode(step["value"])) for step in json.loads(request.body)] == [
        ("test", before), ("replace", (secret / "keys.json").read_bytes())]
