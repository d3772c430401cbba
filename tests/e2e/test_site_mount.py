"""The guide's recipe for mounting below a path of a site that logs, and rewrites every path."""

import re

import pytest

from support import odoh, ohttp, roles, web_servers
from support.process import run
from support.programs import ROOT
from support.roles import Proxy, Relay, assert_resolved
from support.web_servers import SOCKET_MODES

CLIENT = "127.77.55.44"
MOVE = re.search(r"sed -E '(.*)'", (ROOT / "docs/deployment.md").read_text())[1]

# What takes the place of the shipped site's role and of its common.conf.
HOSTS = {
    "nginx": """
        include ROUTES;
        error_page 413 502 /page;
        location ^~ / { return 200 "home page"; }
    """,
    "lighttpd": """
        ssl.pemfile = odoh_certificate
        ssl.privkey = odoh_private_key
        server.document-root = "PAGES"
        url.rewrite-once = ("" => "/page")
        var.odoh_base = "/dns/"
        var.odoh_routes = "ROUTES"
        include "odoh/mount.conf"
    """,
    "apache": """
        UndefMacro OdohRoute
        UndefMacro OdohAdmit
        Define ODOH_BASE /dns/
        Define ODOH_ROUTES ROUTES
        Include odoh/mount.conf
        CustomLog access.log "%a %r" env=!odoh_request
        RewriteRule ^ PAGES/page [L]
        <Directory PAGES>
            Require all granted
        </Directory>
        Include odoh/proxy_fcgi.conf
    """,
    "caddy": """
        import ROUTES
        import odoh/quiet.conf
        log {
            output file PAGES/access.log
        }
        rewrite * /page
        respond "home page"
    """,
}


def mount(lab, mode, config):
    shipped, pages, routes = ROOT / "deploy" / mode, lab.folder("pages"), lab.path("routes.conf")
    (pages / "page").write_text("home page")
    order = ["target.conf", "proxy.conf"][::1 if mode == "lighttpd" else -1]
    routes.write_text(run(["sed", "-E", MOVE, *order], cwd=shipped).stdout
                      .replace("import ", f"import {shipped}/"))

    # The role's line stays, as a comment, for web_servers.start to find.
    text = re.sub(r"(?m)^(?=.*odoh/target\.conf)", "#", (shipped / "site.conf").read_text())
    host = re.sub(r"\bROUTES", str(routes), HOSTS[mode].replace("PAGES", str(pages)))
    site_conf = lab.path("site.conf")
    site_conf.write_text(re.sub(r".*odoh/common\.conf.*(\n.*reset.*)?", lambda _: host, text))
    return web_servers.start(lab, mode, "both", config, site_conf=site_conf)


@pytest.mark.parametrize("mode", SOCKET_MODES)
def test_mounted_routes_work_and_stay_out_of_the_sites_logs(lab, mode, key_file, unbound):
    site = mount(lab, mode, roles.target_config(key_file, unbound))
    for name, role in (("odoh-proxy", Proxy), ("ohttp-relay", Relay)):
        site.handlers[name].reload(role.configure(lab, [site.host]))

    client = site.client(source=CLIENT)
    key, variables = odoh.fetch_key(client), f"?targethost={site.host}&targetpath=/dns/dns-query"
    for path in ("/dns/dns-query", f"/dns/dns-query{variables}", f"/dns/proxy{variables}",
                 f"/dns/proxy/{site.host}/%2Fdns/dns-query"):
        assert_resolved(odoh.resolve(client, key, path=path))
    exchange = ohttp.Exchange(ohttp.fetch_key(client))
    assert_resolved(exchange.answer(exchange.send(client, f"/dns/relay/{site.host}")))
    assert client.get("/dns/ohttp-configs").status == 200

    assert client.post("/dns/relay", "a/b", b"", {"content-length": "9999999"}).status == 413
    site.handlers["odoh-target"].stop()
    assert odoh.Exchange(key).send(client, "/dns/dns-query").status >= 500
    for path in ("/dns-query", "/proxy", "/dns/a-page"):
        assert site.get(path).body == b"home page"

    site.stop()
    logs = "".join(lab.logs().values())
    assert "/dns/a-page" in logs
    assert [line for line in logs.splitlines() if CLIENT in line] == []
