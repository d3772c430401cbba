"""The shipped Prometheus files."""

import re

from support import roles
from support.process import run
from support.programs import ROOT

RULES = (ROOT / "deploy/prometheus/alerts.yml").read_text()
CASES = ROOT / "tests/e2e/alerts_test.yml"


def test_each_alert_fires_when_it_should():
    done = run(["promtool", "test", "rules", CASES], check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_has_a_case_and_a_cure():
    alerts = set(re.findall(r"alert: (\w+)", RULES))
    assert alerts == set(re.findall(r"alertname: (\w+)", CASES.read_text()))
    assert alerts == set(re.findall(r"`(Odoh\w+)`", (ROOT / "docs/troubleshooting.md").read_text()))


def test_the_scrape_config_is_valid():
    run(["promtool", "check", "config", ROOT / "deploy/prometheus/scrape.yml"])


def test_the_handlers_have_every_metric_that_a_rule_reads(lab, key_file, unbound):
    schedule = lab.path("public.json")
    schedule.write_text(lab.odohctl("key", "public", key_file).stdout)
    handlers = (roles.Target(lab, key_file, unbound).handler,
                lab.handler("odoh-keyconfig", {"keys": {"file": schedule}}))
    offered = {sample.partition("{")[0] for handler in handlers for sample in handler.metrics()}
    assert set(re.findall(r"odoh_\w+", RULES)) <= offered
