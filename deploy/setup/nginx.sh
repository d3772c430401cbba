# nginx.

nginx_prepare() {
    :
}

# nginx_enable NAME TEXT. The first site on a port is its default, so our names sort last.
nginx_enable() {
    if web_server_is_installed nginx && ! grep -q '^[^#]*sites-enabled' "${WEB_CONFIG[nginx]}"; then
        write_file "/etc/nginx/conf.d/$1.conf" "$2"
    else
        write_file "/etc/nginx/sites-available/$1.conf" "$2"
        make_link "../sites-available/$1.conf" "/etc/nginx/sites-enabled/$1.conf"
    fi
}

# nginx_listeners PORT [OPTIONS]
nginx_listeners() {
    local wildcards=('*')
    ! has_ipv6 || wildcards+=('[::]')
    addresses_on "$1" "${wildcards[@]}" | sed "s/.*/    listen &:$*;/"
}

nginx_write_site() {
    local site
    [ -z "$BASE" ] || write_file /etc/nginx/odoh-routes.conf "$(routes_text proxy target)"
    site=$(site_text "${BASE:+odoh-routes.conf}")
    if [ -n "$HOSTS" ]; then
        insert_in "$HOSTS" ' include odoh-routes.conf;'
        site=$(without_block '^server' '^}' <<<"$site")
    else
        site=$(LISTENERS=$(nginx_listeners 443 ssl http2) awk '
            /listen 443/ { print ENVIRON["LISTENERS"] } !/listen .*443/' <<<"$site")
    fi
    nginx_enable zz-odoh "$site"
    check_default_kept 443
}

nginx_write_challenge() {
    if [ -n "$1" ]; then
        insert_in "$1" ' include odoh/acme.conf;'
        return
    fi
    nginx_enable zz-odoh-acme "$HEADER
server {
$(nginx_listeners 80)
    server_name $NAME;
    include odoh/acme.conf;
    include odoh/quiet.conf;
    return 404;
}"
    check_default_kept 80
}
