"""The kustomizations, run by `podman kube play`, and the CronJob against a scripted API server."""

import base64
import ctypes
import json
import os

import pytest
import yaml

from images.link import ADDRESSES, OHTTP_ROUTE, PROXY_SETTINGS, USER, Link
from support import unbound as zone
from support.clock import DAY
from support.process import run, wait_until
from support.programs import ROOT
from support.upstream import replying

TIME_ERROR = 5
LIMITS = '[containers]\ndefault_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]\n'


def rendered(role, kind):
    text = run([os.environ["KUBECTL"], "kustomize", ROOT / "deploy/kubernetes" / role]).stdout
    [found] = (each for each in yaml.safe_load_all(text) if each["kind"] == kind)
    return found


def local_image(container):
    return container["image"].replace("registry.example", "localhost")


def start_sidecars_as_containers(pod):
    """Podman 4.3 would wait for them to end."""
    for sidecar in pod.pop("initContainers", []):
        assert sidecar.pop("restartPolicy") == "Always"
        pod["containers"].insert(0, sidecar)


def mount_secrets(pod, secrets, folder):
    """As a kubelet lays them out. Podman 4.3 leaves a Secret's files in base64."""
    [volume] = pod["volumes"]
    if source := volume.pop("projected", None):
        names = [each["secret"]["name"] for each in source["sources"]]
    else:
        source = volume.pop("secret")
        names = [source["secretName"]]
    for name in names:
        for key, path in secrets[name].items():
            run(["install", "-g", pod["securityContext"]["fsGroup"],
                 "-m", f"{source['defaultMode']:o}", path, folder / key])
    volume["hostPath"] = {"path": str(folder)}


class Cluster(Link):
    """One pod of each role, with the Secrets that docs/containers.md has an operator make."""

    def __init__(self, lab, podman):
        super().__init__(lab, podman)
        self.servers, self.ports = {}, {}
        for role in ADDRESSES:
            self._play(role)
        self.join()

    def _play(self, role):
        lab, deployment = self.lab, rendered(role, "Deployment")
        pod, certificate = deployment["spec"]["template"]["spec"], lab.ca.issue(ADDRESSES[role])
        [self.servers[role]] = pod["containers"]
        start_sidecars_as_containers(pod)
        for container in pod["containers"]:
            container.update(image=local_image(container), imagePullPolicy="Never")
        mount_secrets(pod, {
            f"odoh-{role}-tls": {"tls.crt": certificate.cert_file, "tls.key": certificate.key_file,
                                 "ca.pem": lab.ca.file},
            "odoh-target-keys": {"keys.json": lab.key_file()}}, lab.folder("secrets"))
        self._keep_to_the_link(role, pod)
        manifest, limits = lab.path(f"{role}.yaml"), lab.path("containers.conf")
        manifest.write_text(yaml.safe_dump(deployment))
        limits.write_text(LIMITS)
        self.podman("kube", "play", "--network=none", manifest, env={"CONTAINERS_CONF": limits})
        [self.containers[role]] = self.podman("ps", "--all", "--quiet", "--filter",
                                              f"name=^odoh-{role}-pod.*-odoh$").stdout.split()
        wait_until(lambda: self._is_ready(role), f"the {role}'s pod")

    def _is_ready(self, role):
        assert self.pid(role) != "0", self.podman.logs(self.containers[role])
        return self.succeeds(role, self.servers[role]["readinessProbe"])

    def _keep_to_the_link(self, role, pod):
        # Podman would publish them on the host.
        self.ports[role] = {port["name"]: port["containerPort"]
                            for port in self.servers[role].pop("ports")}
        if role == "proxy":
            self.servers[role]["env"] += [{"name": name, "value": value}
                                          for name, value in PROXY_SETTINGS.items()]
        else:
            pod["volumes"].append({"name": "zone",
                                   "hostPath": {"path": str(self.resolver_settings)}})
            pod["containers"][0]["volumeMounts"] = [{"name": "zone",
                                                     "mountPath": "/etc/unbound/conf.d"}]

    def succeeds(self, role, action):
        return self.podman("exec", self.containers[role], *action["exec"]["command"],
                           check=False).returncode == 0


def test_the_pods_become_ready_and_a_query_passes_through_them(lab, podman):
    cluster = Cluster(lab, podman)
    for role, server in cluster.servers.items():
        assert cluster.succeeds(role, server["livenessProbe"])
        assert podman.inspect(cluster.containers[role], "HostConfig.ReadonlyRootfs") == "true"
        assert os.stat(f"/proc/{cluster.pid(role)}").st_uid == USER
        assert {f"0.0.0.0:{port}" for port in cluster.ports[role].values()} <= set(
            cluster.inside(role, "ss", "-Hltn").split())
    assert zone.ADDRESS in cluster.query()
    assert zone.ADDRESS in cluster.query(*OHTTP_ROUTE)
    assert cluster.succeeds("target", cluster.servers["target"]["lifecycle"]["preStop"])


def run_cron_job(lab, podman, days_old, status=200):
    """Returns how it ended, the requests that the API server got, and the mounted key file."""
    job = rendered("target", "CronJob")["spec"]["jobTemplate"]
    [container] = job["spec"]["template"]["spec"]["containers"]
    clock, mounted, account = lab.clock(), lab.folder("secret"), lab.folder("account")
    clock.advance(-days_old * DAY)
    lab.odohctl("key", "new", mounted / "keys.json", env=clock.env)
    os.chown(mounted / "keys.json", USER, USER)
    for name, text in {"token": "t0ken", "namespace": "dns",
                       "ca.crt": lab.ca.file.read_text()}.items():
        (account / name).write_text(text)
    api = lab.upstream(replying(status))
    done = podman.run(
        "--rm", "--read-only", "--read-only-tmpfs=false", "--cap-drop=ALL",
        f"--volume={mounted}:{container['volumeMounts'][0]['mountPath']}:ro",
        f"--volume={account}:/var/run/secrets/kubernetes.io/serviceaccount:ro",
        "--env=KUBERNETES_SERVICE_HOST=127.0.0.1", f"--env=KUBERNETES_SERVICE_PORT={api.port}",
        f"--entrypoint={json.dumps(container['command'])}", local_image(container),
        network="host", check=False)
    return done, api.requests, mounted / "keys.json"


@pytest.mark.parametrize("status, exit_status", [(200, 0), (422, 22)])
def test_the_cron_job_patches_the_secret_only_if_unchanged(lab, podman, status, exit_status):
    done, requests, key_file = run_cron_job(lab, podman, 3, status)
    assert done.returncode == exit_status, done.stderr
    [request] = requests
    assert (request.method, request.path, request.headers["authorization"]) == (
        "PATCH", "/api/v1/namespaces/dns/secrets/odoh-target-keys", "Bearer t0ken")
    before = key_file.read_bytes()
    lab.odohctl("key", "advance", key_file)
    assert [(step["op"], base64.b64decode(step["value"])) for step in json.loads(request.body)] == [
        ("test", before), ("replace", key_file.read_bytes())]


def test_the_cron_job_makes_a_long_move_only_under_a_synchronised_clock(lab, podman):
    done, requests, _ = run_cron_job(lab, podman, 10)
    if ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) == TIME_ERROR:
        # Another reason would mean that the pod may not even ask the kernel.
        assert "does not report it as synchronised" in done.stderr
        assert (done.returncode, requests) == (1, [])
    else:
        assert (done.returncode, len(requests)) == (0, 1), done.stderr
