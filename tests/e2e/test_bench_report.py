"""The benchmark's arithmetic and its page, on made-up figures. Nothing is measured here."""

import shutil

import pytest

from bench import page, report, results
from bench.goals import GOALS
from bench.results import Results, Row
from bench.scenarios import HYBRID, RELEASED, SCENARIOS, TARGET


def made_up(batched=0):
    figures = {**dict.fromkeys(report.HEADINGS, 777.0), "batched": batched}
    return Results("a made-up machine", True,
                   {name: {case: Row([figures]) for case in scenario.cases}
                    for name, scenario in SCENARIOS.items()})


def table(text, place):
    return text.partition(f"<!-- {place} -->")[2].partition("<!-- end -->")[0]


@pytest.fixture
def publish(lab, monkeypatch):
    monkeypatch.setattr(page, "PAGE", shutil.copy(page.PAGE, lab.path("performance.md")))
    monkeypatch.setattr(results, "FILE", lab.path("results.json"))

    def run(found):
        found.save()
        return page.main(), page.PAGE.read_text()
    return run


@pytest.mark.parametrize("name", GOALS)
def test_every_goal_is_about_rows_that_exist(name):
    for goal in GOALS[name]:
        assert goal.value(made_up("crypto_mb" in goal.what).scenarios[name]) is not None, goal.what


def test_a_ratio_is_taken_within_each_round_and_a_failed_row_meets_no_goal():
    goal = GOALS["proxy"][0]
    rows = {"proxy, nginx": Row([{"handler_us": value} for value in (10, 90, 40)]),
            f"proxy, nginx{RELEASED}": Row([{"handler_us": value} for value in (20, 100, 50)])}
    assert goal.value(rows) == 0.8 and not goal.is_met(0.8) and goal.is_met(0.7)
    rows["proxy, nginx"].failed = "a query was lost"
    assert goal.value(rows) is None


def test_the_page_gets_every_table_but_no_goal_and_no_past_release(publish):
    error, text = publish(made_up())
    assert error is None and page.PAGE.with_suffix(".svg").exists()
    for name in SCENARIOS:
        assert "777" in table(text, name), name
    assert RELEASED not in text and "MISSED" not in text


def test_a_machine_with_no_hybrid_key_leaves_that_table_alone(publish):
    before, found = page.PAGE.read_text(), made_up()
    found.scenarios["hybrid"][HYBRID] = Row(skipped="no ML-KEM")
    error, text = publish(found)
    assert error is None and text != before and table(text, "hybrid") == table(before, "hybrid")


def test_a_run_with_crypto_mb_fills_its_own_table_and_not_those_of_the_default_build(publish):
    before = page.PAGE.read_text()
    error, text = publish(made_up(batched=1))
    assert error is None and "777" in table(text, "crypto_mb")
    assert not page.PAGE.with_suffix(".svg").exists()
    for name in SCENARIOS.keys() - {"hybrid"}:
        assert table(text, name) == table(before, name), name


def test_a_run_with_a_failed_row_changes_nothing(publish):
    before, found = page.PAGE.read_text(), made_up()
    found.scenarios["latency"][TARGET].failed = "a query was lost"
    assert publish(found) == ("a row of latency failed in the last run", before)
