# Caddy. It picks a site by name, in whatever order they stand.

caddy_prepare() {
    :
}

# caddy_enable NAME TEXT
caddy_enable() {
    local file=${WEB_CONFIG[caddy]}
    write_file "/etc/caddy/$1.conf" "$2"
    if [ ! -e "$file" ]; then
        note "* Add \"import $1.conf\" to $file"
    elif ! list_sites | grep -F "/etc/caddy/$1.conf" >/dev/null; then
        slurp "$file"
        CONTENT=${CONTENT%$'\n'}
        insert_text "$file" ${#CONTENT} "\n\nimport $1.conf"
    fi
}

caddy_write_site() {
    local site routes
    site=$(site_text "${BASE:+odoh-routes.conf}")
    if [ -n "$BASE" ]; then
        routes=$(routes_text proxy target | sed 's|import |&odoh/|')
        write_file /etc/caddy/odoh-routes.conf "$routes"
    fi
    if [ -n "$HOSTS" ]; then
        # A site's own handle_errors keeps failures out of the log too, and ours would hide it.
        local imports='\n\timport /etc/caddy/odoh-routes.conf'
        grep -q -x -F "errors"$'\t'"${HOSTS%%$'\n'*}" <<<"$SITES" ||
            imports+='\n\timport /etc/caddy/odoh/quiet.conf'
        insert_in "$HOSTS" "$imports"
        site=$(without_block '^https:' '^}' <<<"$site")
    fi
    caddy_enable odoh "$site"
}

caddy_write_challenge() {
    if [ -n "$1" ]; then
        insert_in "$1" '\n\timport /etc/caddy/odoh/acme.conf'
        return
    fi
    caddy_enable odoh-acme "$HEADER
http://$NAME {
	import odoh/acme.conf
	import odoh/common.conf
}"
}
