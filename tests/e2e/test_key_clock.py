"""No command erases a key in use because the clock is wrong. The kernel's word on it is faked."""

import json
import os

import pytest

from support import odoh, ohttp, roles
from support.clock import DAY, WEEK
from support.programs import BIN


class Machine:
    """A clock, and a key file whose modification time follows that clock."""

    def __init__(self, lab, *options):
        self.lab, self.clock = lab, lab.clock()
        self.clock.set_midday()
        self.file = lab.key_file(*options, env=self.clock.env)
        self.stamp()

    def stamp(self):
        os.utime(self.file, (self.clock.now(),) * 2)

    def key(self, action, *options, kernel="unsynchronised"):
        shim = BIN.parent / "lib/test-kernel-clock.so"
        env = {**self.clock.env, "LD_PRELOAD": f"{shim} {self.clock.env['LD_PRELOAD']}",
               "TEST_KERNEL_TIME": kernel}
        done = self.lab.odohctl("key", action, self.file, *options, env=env, check=False)
        if done.returncode == 0:
            self.stamp()
        return done

    def refuses(self, *arguments, **options):
        before = self.file.read_bytes()
        done = self.key(*arguments, **options)
        assert done.returncode == 1 and self.file.read_bytes() == before, done
        assert "clock" in done.stderr and "--force" in done.stderr
        return done.stderr

    def published(self):
        server = roles.key_server(self.lab, self.file, self.clock.env)
        return odoh.fetch_key(server), ohttp.fetch_key(server)

    def periods_kept(self):
        """How many ODoH periods before the clock's own the file reaches back."""
        chain = json.loads(self.file.read_text())["chains"]["odoh"]
        return self.clock.now() // chain["period_seconds"] - chain["segments"][0]["first_period"]


@pytest.fixture
def machine(lab):
    return Machine(lab)


@pytest.mark.parametrize("days", [4, 40, 36500])
def test_advance_refuses_a_long_step_on_a_clock_that_is_not_synchronised(machine, days):
    machine.clock.advance(days * DAY)
    assert "synchronised" in machine.refuses("advance")


def test_advance_refuses_a_long_step_if_the_kernel_disagrees_or_may_not_be_asked(machine):
    right = int(machine.clock.now())
    machine.clock.advance(4 * DAY)
    assert "another time" in machine.refuses("advance", kernel=right)
    assert "may not be asked" in machine.refuses("advance", kernel="refused")


def test_one_chain_that_would_move_too_far_keeps_all_from_moving(lab):
    machine = Machine(lab, "--ohttp-period", "1h")
    machine.clock.advance(2 * DAY)
    assert "ohttp" in machine.refuses("advance")


@pytest.mark.parametrize("forced", [False, True], ids=["synchronised", "forced"])
def test_advance_catches_up_after_downtime_if_the_clock_is_vouched_for(machine, forced):
    machine.clock.advance(40 * DAY)
    keys = machine.published()
    done = (machine.key("advance", "--force") if forced
            else machine.key("advance", kernel=int(machine.clock.now())))
    assert (done.returncode, machine.periods_kept(), machine.published()) == (0, 2, keys)


def test_daily_advances_and_a_missed_day_need_no_synchronised_clock(machine):
    for days in (1, 1, 1, 2, 1, 1, 2):
        machine.clock.advance(days * DAY)
        assert (machine.key("advance").returncode, machine.periods_kept()) == (0, 2)


@pytest.mark.parametrize("grace, days", [(2, 3), (10, 15)])
def test_a_short_step_does_not_cost_a_new_file_its_current_key(lab, grace, days):
    machine = Machine(lab, "--grace", grace)
    keys = machine.published()
    machine.clock.advance(days * DAY)
    assert machine.key("advance").returncode == 0
    machine.clock.advance(-days * DAY)
    assert machine.published() == keys


def test_the_cure_that_is_named_after_a_forced_mistake_works(machine):
    machine.clock.advance(10 * DAY)
    assert machine.key("advance", "--force").returncode == 0
    machine.clock.advance(-10 * DAY)
    advice = machine.key("show").stderr
    assert "another node" in advice and "reseed --now" in advice
    assert machine.key("reseed", "--now").returncode == 0 and machine.published()


def test_reseed_refuses_a_clock_from_before_the_file_was_written(machine):
    machine.clock.advance(10 * DAY)
    machine.stamp()
    machine.clock.advance(-5 * DAY)
    machine.refuses("reseed")
    assert machine.key("reseed", "--force").returncode == 0


@pytest.mark.parametrize("earlier, days_back", [(["advance", "--force"], 2), (["reseed"], 5)],
                         ids=["advanced", "reseeded"])
def test_reseed_refuses_a_clock_that_the_chains_show_to_be_behind(machine, earlier, days_back):
    machine.clock.advance(2 * WEEK)
    assert machine.key(*earlier).returncode == 0
    machine.clock.advance(-days_back * DAY)
    machine.stamp()  # as after a copy
    machine.refuses("reseed")


def test_reseed_under_a_clock_that_is_ahead_changes_no_key_in_use(machine):
    keys = machine.published()
    machine.clock.advance(40 * DAY)
    assert machine.key("reseed").returncode == 0
    machine.clock.advance(-40 * DAY)
    assert machine.published() == keys


@pytest.mark.parametrize("days", [40, -40])
def test_reseed_now_revokes_under_any_clock_and_leaves_keys_for_the_right_one(machine, days):
    old = machine.published()
    machine.clock.advance(days * DAY)
    assert machine.key("reseed", "--now").returncode == 0
    machine.clock.advance(-days * DAY)
    assert all(new.public != key.public for new, key in zip(machine.published(), old))
