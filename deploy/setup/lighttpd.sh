# lighttpd. The last condition that matches wins, so our files' names sort last, and no file of the
# operator's needs an edit.

lighttpd_prepare() {
    need_packages lighttpd-mod-openssl
}

lighttpd_drop_in() {
    make_link "$SHARE/lighttpd/systemd-$1.conf" \
        "/etc/systemd/system/lighttpd.service.d/odoh-$1.conf"
}

lighttpd_write_site() {
    local site edits=(-e '')
    if [ -n "$BASE" ]; then
        write_file /etc/lighttpd/odoh-routes.conf "$(routes_text target proxy)"
        edits+=(-e "/^var.odoh_name/a var.odoh_base = \"$BASE\""
            -e '/^var.odoh_name/a var.odoh_routes = "odoh-routes.conf"')
    fi
    if [ -n "$HOSTS" ]; then
        edits+=(-e '/odoh_certificate\|odoh_private_key/d' -e '/odoh\/common\.conf/,+1d')
    else
        lighttpd_drop_in reload
    fi
    if [ -n "$(sites_on 443)" ]; then
        edits+=(-e '/port 443\.$\|:443"/d')
    else
        # It limits the uploads of other sites too, so a server that has real ones goes without.
        ! units_can_mount || lighttpd_drop_in spool
        has_ipv6 || edits+=(-e '/\[::\]:443/d')
    fi
    site=$(site_text "${BASE:+odoh/mount.conf}" | sed "${edits[@]}" | cat -s)
    write_file /etc/lighttpd/conf-enabled/zz-odoh.conf "$site"
}

lighttpd_write_challenge() {
    write_file /etc/lighttpd/conf-enabled/zz-odoh-acme.conf "$HEADER
var.odoh_acme_name = \"$NAME\"
include \"odoh/acme.conf\""
}
