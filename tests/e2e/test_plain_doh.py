"""target.plain_doh: RFC 8484 beside RFC 9230."""

import pytest

from support import messages, odoh, roles, upstream, web_servers
from support.process import run
from support.roles import assert_resolved
from support.unbound import ADDRESS, BIG_NAME, BIG_TEXTS, NAME


@pytest.fixture(scope="module")
def site(module_lab, key_file):
    resolver = module_lab.unbound(["page.example.test. A 127.0.0.1"])
    config = roles.target_config(key_file, resolver, target={"plain_doh": True})
    return web_servers.start(module_lab, "lighttpd", "target", config,
                             programs=["odoh-target", "odoh-keyconfig"])


@pytest.mark.parametrize("option", ["+https", "+https-get"])
def test_kdig_resolves(site, option):
    done = run(["kdig", "@127.0.0.1", "-p", site.port, option, f"+tls-ca={site.lab.ca.file}",
                "+tls-hostname=localhost", "+timeout=30", "+short", NAME])
    assert done.stdout.split() == [ADDRESS]


def test_curl_loads_a_page_whose_name_it_resolved_here(lab, site):
    page = lab.upstream(upstream.replying(body=b"the page"), tls=False)
    done = run(["curl", "-q", "-sS", "--cacert", site.lab.ca.file, "--doh-url",
                f"{site.origin}/dns-query", f"http://page.example.test:{page.port}/"],
               lab.hosts.env)
    assert done.stdout == "the page" and not lab.hosts.lookups()


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_an_answer_is_whole_padded_and_not_cached(site, method):
    query = messages.query(BIG_NAME, "TXT")
    reply = (site.get(messages.get_path(query)) if method == "GET"
             else site.post("/dns-query", messages.MEDIA_TYPE, query.to_wire()))
    assert (reply.status, reply.headers["content-type"]) == (200, messages.MEDIA_TYPE)
    assert "no-store" in reply.headers["cache-control"] and len(reply.body) % 468 == 0
    answer = messages.parse(reply.body)
    assert query.is_response(answer) and len(messages.records(answer)) == len(BIG_TEXTS)


@pytest.mark.parametrize("query", ["", "?dns=", "?dns=AAAA", "?dns=not*base64", "?name=a.test",
                                   messages.get_path(NAME, "") + "&dns=AAAA"],
                         ids=["none", "empty", "short", "not-base64", "json-api", "repeated"])
def test_a_bad_get_gets_400(site, query):
    assert site.get("/dns-query" + query).status == 400


def test_odoh_works_beside_it(site):
    assert_resolved(odoh.resolve(site, odoh.fetch_key(site)))


def test_it_is_off_by_default(target):
    assert target.handler.get(messages.get_path(NAME)).status == 405
    assert target.handler.post("/", messages.MEDIA_TYPE, messages.to_wire(NAME)).status == 415
