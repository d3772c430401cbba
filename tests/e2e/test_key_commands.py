"""odohctl key, and what happens to a key file on a bad day."""

import json
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import island, odoh, roles
from support.clock import DAY
from support.process import run, wait_until
from support.programs import program

CHAINS = {"odoh", "ohttp", "draft-2020-09", "draft-01", "obfuscated"}
SEED = "00112233445566778899aabbccddeeff"
EDITS = [["advance"], ["reseed"], ["reseed", "--now"], ["import"]]
each_edit = pytest.mark.parametrize("edit", EDITS, ids=" ".join)


@pytest.fixture
def file(lab):
    """Alone in its folder."""
    path = lab.folder("keys") / "keys.json"
    lab.odohctl("key", "new", path)
    return path


def show(lab, file, env=None):
    return json.loads(lab.odohctl("key", "show", file, "--json", env=env).stdout)


def states(file):
    return [segment["state"] for chain in json.loads(file.read_text())["chains"].values()
            for segment in chain["segments"]]


def edit_command(file, edit):
    return [program("odohctl"), "key", edit[0], file, *edit[1:]]


def complaints(lab, file, env=None, name="odoh-target"):
    """What odohctl and a handler each say of a file that both must refuse."""
    config = lab.write_config({"keys": {"file": file}})
    for argv in ([program("odohctl"), "key", "show", file],
                 [program(name), "--config", config, "--check"],
                 [program(name), "--config", config, "--listen", f"unix:{lab.path('s')}"]):
        done = run(argv, env, check=False)
        assert done.returncode == 1 and str(file) in done.stderr, done
        yield done.stderr


def test_new_makes_five_unrelated_chains_that_only_the_owner_can_read(lab):
    path = lab.path("keys.json")
    lab.odohctl("key", "new", path, umask=0)
    assert path.stat().st_mode & 0o777 == 0o600
    assert set(json.loads(path.read_text())["chains"]) == CHAINS
    assert len({*states(path), *states(lab.key_file())}) == 10


def test_new_never_overwrites_nor_follows_a_link(lab, file):
    before, link = file.read_bytes(), lab.path("link")
    link.symlink_to(lab.root / "elsewhere")
    for path in (file, link):
        done = lab.odohctl("key", "new", path, check=False)
        assert done.returncode == 1 and "exists" in done.stderr
    assert file.read_bytes() == before and not link.exists()


@pytest.mark.parametrize("arguments, named", [
    ([], "new"), (["renew", "FILE"], "new"), (["new"], "file"), (["new", "FILE", "FILE"], "file"),
    (["new", "FILE", "--kem", "rsa"], "x25519"), (["new", "FILE", "--period", "0"], "--period"),
    (["new", "FILE", "--grace", "-1"], "--grace"), (["new", "FILE", "--now"], "--now"),
    (["new", "FILE", "--kem", "x-wing"], "keys.post_quantum"),
    (["import", "FILE", "--until", "2031-02-30"], "YYYY-MM-DD"),
])
def test_a_wrong_call_exits_2_and_writes_nothing(lab, arguments, named):
    folder = lab.folder("empty")
    done = lab.odohctl("key", *arguments, check=False, cwd=folder)
    assert done.returncode == 2 and named in done.stderr and not list(folder.iterdir())


def test_show_gives_the_published_key_and_no_secret(lab, file):
    clock = lab.clock()
    clock.set_midday()
    lab.odohctl("key", "import", file, input=SEED)
    published = odoh.fetch_key(roles.key_server(lab, file, clock.env))
    report = show(lab, file, clock.env)
    [current] = [key for key in report["chains"]["odoh"]["keys"] if key["role"] == "current"]
    assert current["public_key"] == published.public.hex()
    assert current["key_id"] == odoh.key_id(published).hex()
    assert current["accepted_until"] == (clock.now() // DAY + 3) * DAY
    text = lab.odohctl("key", "show", file, env=clock.env).stdout
    assert current["key_id"][:16] in text and all(chain in text for chain in CHAINS)
    assert not any(secret in text + json.dumps(report) for secret in [SEED, *states(file)])


@each_edit
def test_an_edit_keeps_owner_mode_and_link_and_leaves_no_other_file(lab, file, edit):
    link = lab.path("link.json")
    link.symlink_to(file)
    file.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(file, 12345, 54321)
    before = file.stat()
    run(edit_command(link, edit), input=SEED)
    after = file.stat()
    assert after.st_ino != before.st_ino, "written in place, so not atomically"
    assert (after.st_uid, after.st_gid, after.st_mode) == (before.st_uid, before.st_gid,
                                                           before.st_mode)
    assert link.is_symlink() and list(file.parent.iterdir()) == [file]


def test_edits_at_the_same_time_lose_nothing(lab, file):
    seeds = [f"{number:032x}" for number in range(1, 7)]
    with ThreadPoolExecutor(len(seeds)) as pool:
        list(pool.map(lambda seed: lab.odohctl("key", "import", file, input=seed), seeds))
    assert sorted(key["seed"] for key in json.loads(file.read_text())["imported"]) == seeds


@pytest.mark.parametrize("text", [SEED.upper(), f"SEED_SECRET_KEY={SEED}\r\n", f"\ufeff {SEED}\n"])
def test_import_takes_a_seed_as_it_is_pasted(lab, file, text):
    lab.odohctl("key", "import", file, "--until", "2099-01-02", input=text)
    assert json.loads(file.read_text())["imported"] == [{"seed": SEED, "until": 4070995200}]


@pytest.mark.parametrize("text", ["", "\n", SEED[:-1], SEED + "zz", SEED * 100])
def test_import_refuses_what_is_not_a_seed_without_repeating_it(lab, file, text):
    before = file.read_bytes()
    done = lab.odohctl("key", "import", file, input=text, check=False)
    assert done.returncode == 1 and "hexadecimal" in done.stderr and SEED[:12] not in done.stderr
    assert file.read_bytes() == before


def with_injected_fault(lab, file, edit, call, fault):
    if run(["strace", "true"], check=False).returncode:
        pytest.skip("strace may not trace here")
    # LeakSanitizer cannot work under a tracer.
    env, first = {"LSAN_OPTIONS": "detect_leaks=0"}, 1
    if call == "write":
        # ThreadSanitizer writes before main(). The program's own first write is the last here.
        trace = run(["strace", "--trace=write", program("odohctl"), "--version"], env).stderr
        first = trace.count("write(")
    return run(["strace", "-o", lab.path("trace"), f"--inject={call}:{fault}:when={first}",
                *edit_command(file, edit)], env, input=SEED, check=False)


@pytest.mark.parametrize("call", ["write", "fsync", "/^rename"])
@each_edit
def test_a_write_that_is_killed_leaves_the_old_file_whole(lab, file, edit, call):
    before = file.read_bytes()
    done = with_injected_fault(lab, file, edit, call, "error=EINTR:signal=KILL")
    assert done.returncode == -signal.SIGKILL and file.read_bytes() == before
    assert all(path.stat().st_mode & 0o077 == 0 for path in file.parent.iterdir())
    run(edit_command(file, edit), input=SEED)
    assert list(file.parent.iterdir()) == [file], "the killed write's secrets are still there"


@pytest.mark.parametrize("call", ["write", "fsync"])
@each_edit
def test_a_write_that_finds_no_space_leaves_the_old_file_whole(lab, file, edit, call):
    before = file.read_bytes()
    done = with_injected_fault(lab, file, edit, call, "error=ENOSPC")
    assert done.returncode == 1 and "No space left" in done.stderr
    assert file.read_bytes() == before and list(file.parent.iterdir()) == [file]


def test_a_really_full_disk_leaves_the_old_file_whole(lab, file):
    island.require_namespaces()
    script = """mount -t tmpfs -o size=16k none "$1" && cp "$2" "$1/keys.json" && cd "$1" || exit
        head -c 99999 /dev/zero >filler 2>/dev/null
        "$3" key reseed keys.json; echo "reseed $?"
        "$3" key new other.json; echo "new $?"
        cmp keys.json "$2" && ls"""
    done = run(["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", script, "sh",
                lab.folder("disk"), file, program("odohctl")])
    assert done.stdout.splitlines() == ["reseed 1", "new 1", "filler", "keys.json"]
    assert done.stderr.count("No space left") == 2


def test_public_reports_output_that_it_could_not_write(lab, file):
    with open("/dev/full", "w") as full:
        done = lab.odohctl("key", "public", file, stdout=full, check=False)
    assert done.returncode == 1 and "No space left" in done.stderr


def one_digit_changed(text):
    at = text.index('"state": "') + len('"state": "')
    return text[:at] + ("1" if text[at] == "0" else "0") + text[at + 1:]


@pytest.mark.parametrize("damage", [
    pytest.param(lambda text: "", id="empty"),
    pytest.param(lambda text: text[:text.index('"state"') + 40], id="cut-in-a-secret"),
    pytest.param(lambda text: "[]", id="not-an-object"),
    pytest.param(lambda text: text.replace('"draft-01"', '"draft-02"'), id="chain-missing"),
    pytest.param(lambda text: text.replace("86400", "0", 1), id="period-zero"),
    pytest.param(lambda text: text.replace("86400", "86401", 1), id="period-changed"),
    pytest.param(one_digit_changed, id="one-digit-changed"),
])
def test_a_damaged_file_is_refused_with_advice_and_no_secret(lab, file, damage):
    secrets = states(file)
    file.write_text(damage(file.read_text()))
    for complaint in complaints(lab, file):
        assert "damaged" in complaint and "restore" in complaint
        assert not any(secret[2:18] in complaint for secret in secrets)


def test_a_missing_file_says_how_to_make_one(lab):
    assert all("odohctl key new" in text for text in complaints(lab, lab.path("absent.json")))


def test_a_newer_format_says_to_upgrade_and_is_not_rewritten(lab, file):
    file.write_text(newer := file.read_text().replace('"format": 1', '"format": 2'))
    assert all("newer" in text and "upgrade" in text for text in complaints(lab, file))
    assert lab.odohctl("key", "advance", file, check=False).returncode == 1
    assert file.read_text() == newer


def test_a_clock_before_the_first_period_says_to_correct_the_clock(lab, file):
    clock = lab.clock()
    clock.advance(-30 * DAY)
    assert all("correct" in text and "clock" in text for text in complaints(lab, file, clock.env))


def test_an_expired_public_schedule_says_to_make_a_new_one(lab, file):
    clock, schedule = lab.clock(), lab.path("public.json")
    schedule.write_text(lab.odohctl("key", "public", file, "--days", 3).stdout)
    server = lab.handler("odoh-keyconfig", {"keys": {"file": schedule}}, env=clock.env)
    assert server.health().status == 200
    clock.advance(10 * DAY)
    assert server.get(odoh.KEYS_PATH).status == 503
    assert server.health().status == 503 and b"expired" in server.health().body
    server.wait_for_log("odohctl key public")
    for complaint in complaints(lab, schedule, clock.env, "odoh-keyconfig"):
        assert "expired" in complaint and "odohctl key public" in complaint
    schedule.write_text(lab.odohctl("key", "public", file, env=clock.env).stdout)
    wait_until(lambda: server.health().status == 200, "the new schedule to be read")


def test_a_target_refuses_a_public_schedule(lab, file, resolving):
    schedule = lab.path("public.json")
    schedule.write_text(lab.odohctl("key", "public", file).stdout)
    done = run([program(resolving.program), "--check", "--config",
                lab.write_config({"keys": {"file": schedule}})], check=False)
    assert done.returncode == 1 and "secret" in done.stderr


@pytest.mark.parametrize("mishap", [lambda file: file.write_text("{"), os.unlink],
                         ids=["damaged", "removed"])
def test_a_running_target_keeps_its_keys_when_the_file_goes_bad(lab, file, unbound, mishap):
    target = roles.Target(lab, file, unbound)
    mishap(file)
    target.handler.wait_for_log("error:")
    roles.assert_resolved(target.resolve())
    assert target.handler.get("/", params={"ODOH_ENDPOINT": "ready"}).status == 200
    assert target.handler.health().status == 503


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_passed_through_a_windows_editor_still_works(lab, file, encoding):
    copy = shutil.copy(file, lab.path("copy.json"))
    copy.write_text(file.read_text(), encoding, newline="\r\n")
    clock = lab.clock()
    clock.set_midday()
    assert show(lab, copy, clock.env) == show(lab, file, clock.env)
