"""A run that passes means something only if the oracle can object."""

import pytest

from chaos.oracle import MOST_TRIES, Oracle, Window


def judge(client="relay", outcome="ok", sent=20, places=("near",), tries=1, paused=False):
    """The peer "near" is allowed to lose requests from second 5 to second 10."""
    oracle = Oracle()
    oracle.windows["near"].append(Window(5, 10, spared=["proxy"]))
    oracle.windows["far"].append(Window(0))
    oracle.pauses += [Window(0)] * paused
    ask = oracle.begin(client, "near")
    ask.sent, ask.done, ask.outcome = sent, sent + 1, outcome
    oracle.processed[ask.token], oracle.tries[ask.token] = list(places), tries
    return "".join(oracle.complaints())


@pytest.mark.parametrize("case, complaint", [
    ({"outcome": "502"}, "while its peer was well"),
    ({"outcome": "504", "sent": 10.1}, "while its peer was well"),
    ({"outcome": "502", "sent": 3}, "while its peer was well"),
    ({"outcome": "502", "sent": 7, "client": "proxy"}, "while its peer was well"),
    ({"outcome": "502", "paused": True}, "while its peer was well"),
    ({"outcome": "wrong", "sent": 7}, "not its own"),
    ({"outcome": "late", "sent": 7}, "outlived"),
    ({"outcome": "500", "sent": 7}, "wrong status"),
    ({"places": ["far"]}, "wrong peer"),
    ({"places": ["near"] * 2, "sent": 7}, "processed too often"),
    ({"places": ["near"] * 2, "client": "gateway"}, "processed too often"),
    ({"tries": MOST_TRIES + 1}, "tried too often"),
])
def test_it_objects(case, complaint):
    assert complaint in judge(**case)


@pytest.mark.parametrize("case", [
    {}, {"outcome": "502", "sent": 4.5}, {"outcome": "504", "sent": 9.9},
    {"outcome": "504", "paused": True}, {"places": ["near"] * 2, "client": "proxy"},
])
def test_it_accepts(case):
    assert not judge(**case)
