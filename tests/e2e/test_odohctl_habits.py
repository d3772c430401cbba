"""odohctl query: dig's ways of asking, and the stub's routes when no server is named."""

import dns.edns
import pytest

from support.service import Service, answers
from support.unbound import ADDRESS, NAME


@pytest.fixture(scope="module")
def service(module_lab, unbound):
    return Service(module_lab, unbound)


@pytest.mark.parametrize("words, name, kind", [
    (["MX", "a.test"], "a.test.", "MX"),
    (["a.test", "in", "mx"], "a.test.", "MX"),
    (["-t", "txt", "a.test"], "a.test.", "TXT"),
    (["mx", "-tNS"], "mx.", "NS"),
    (["mx", "ns"], "mx.", "NS"),
    (["in", "ns"], "in.", "NS"),
    (["-x", "127.0.0.1"], "1.0.0.127.in-addr.arpa.", "PTR"),
    (["_dmarc.Bücher.test."], "_dmarc.xn--bcher-kva.test.", "A"),
    (["bu\u0308cher\u3002test"], "xn--bcher-kva.test.", "A"),
    (["straße.test"], "xn--strae-oqa.test.", "A"),
])
def test_question_may_be_put_as_for_dig(service, words, name, kind):
    done = service.run("query", *words, "--target", service.target, "--direct", check=False)
    assert f";; QUESTION SECTION:\n;{name}\t\tIN\t{kind}\n" in done.stdout, done


def test_plus_options_and_urls_without_a_scheme(service):
    call = ["query", NAME, f"@{service.site.host}", "--proxy", f"{service.front.host}/proxy"]
    assert service.run(*call, "+short", "+timeout=20").stdout == f"{ADDRESS}\n"
    report = service.report(*call, "+dnssec")
    assert report["edns"]["do"] and report["server"] == service.target


def test_subnet_reaches_the_resolver_cut_to_its_prefix(lab):
    seen = []

    async def note(query):
        seen.extend((option.address, option.srclen) for option in query.message.options
                    if option.otype == dns.edns.ECS)
        query.send(query.response())
    service = Service(lab, lab.resolver(note))
    sizes = {service.report("query", NAME, f"+subnet={subnet}", *service.odoh)["query_bytes"]
             for subnet in ("192.0.2.255/20", "2001:db8:1:2::/48", "0")}
    assert list(dict.fromkeys(seen)) == [("192.0.0.0", 20), ("2001:db8:1::", 48), ("0.0.0.0", 0)]
    assert len(sizes) == 1


def config(service, *routes, **keys):
    return service.lab.write_config(
        {"stub": {"routes": routes, "ca_file": service.lab.ca.file, **keys}})


def test_with_no_server_the_stubs_routes_are_used(service):
    file = config(service, {"relay": service.relay, "gateway": service.gateway})
    for options, env in (["--config", file], None), ([], {"ODOH_CONFIG": str(file)}):
        assert service.lab.odohctl("query", NAME, "+short", *options, env=env).stdout == (
            f"{ADDRESS}\n")


def test_dead_paths_and_those_with_one_operator_are_passed_over(service):
    same = service.interpose()
    proxies = [f"https://{same.authority}/proxy", f"https://a.localhost:{service.lab.free_port()}/"]
    route = {"proxy": [*proxies, service.proxy], "target": service.target}
    report = service.report("query", NAME, "--config", config(service, route))
    assert answers(report) == [ADDRESS] and report["via"].startswith(service.proxy)
    hop, reason = service.error("query", NAME, "--config",
                                config(service, {**route, "proxy": proxies}))
    assert (hop, same.accepted) == ("proxy", 0) and "refused" in reason


def test_stubs_other_keys_apply_and_an_option_overrides_them(service):
    peer = service.interpose(certificate=service.lab.ca.issue("odoh.private.test"))
    file = config(service, {"proxy": service.proxy, "target": service.target}, mirror="off",
                  addresses={"odoh.private.test": ["127.0.0.1"]})
    call = ["query", NAME, "--config", file]
    assert not service.report(*call)["key"]["mirrored"]
    assert service.report(*call, "--mirror", "auto")["key"]["mirrored"]
    report = service.report(*call, "--direct", f"@odoh.private.test:{peer.port}")
    assert answers(report) == [ADDRESS]


def test_config_without_routes_or_with_a_bad_one_is_named(service):
    done = service.run("query", NAME, "--config", service.lab.write_config({}), check=False)
    assert done.returncode == 2 and "stub.routes" in done.stderr
    file = config(service, {"proxy": "http://a.localhost/", "target": service.target})
    hop, reason = service.error("query", NAME, "--config", file)
    assert hop == "client" and str(file) in reason and "must be https" in reason
