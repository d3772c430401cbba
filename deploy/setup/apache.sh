# Apache.

APACHE_MODULES=(alias env setenvif ssl http2 rewrite macro proxy_fcgi)

apache_enabled_modules() {
    find /etc/apache2/mods-enabled -name '*.load' -printf '%f\n' 2>/dev/null | sed 's/\.load$//' |
        sort || true
}

apache_modules_besides() {
    apache_enabled_modules | grep -v -x -F "$1" || true
}

apache_disable_all_but() {
    apache_modules_besides "$1" | xargs -r a2dismod --force --purge
}

apache_recorded_modules() {
    [ ! -e "$RECORD" ] || awk -F '\t' '$1 == "module" { print $2 }' "$RECORD"
}

# Changes when the operator adds or edits a site, or enables a module.
apache_fingerprint() {
    {
        cat /etc/apache2/{apache2.conf,sites-enabled/*,conf-enabled/*} 2>/dev/null || true
        apache_modules_besides "$(apache_recorded_modules)"
    } | checksum
}

apache_prepare() {
    local before missing module
    before=$(apache_enabled_modules)
    mapfile -t missing < <(printf '%s\n' "${APACHE_MODULES[@]}" | grep -v -x -F "$before")
    [ ${#missing[@]} != 0 ] || return 0

    is_recorded setting fingerprint || record setting fingerprint "$(apache_fingerprint)"
    on_failure apache_disable_all_but "$before"
    run a2enmod "${missing[@]}"
    for module in $(apache_modules_besides "$before"); do
        record module "$module"
    done
    CHANGED=true
}

# A site that was added since may rely on a module without any sign of it, so then they stay.
apache_disable_modules() {
    local modules
    mapfile -t modules < <(apache_recorded_modules)
    [ ${#modules[@]} != 0 ] && web_server_is_installed "$WEB" || return 0
    if $DRY_RUN || [ "$(apache_fingerprint)" = "$(recorded setting fingerprint)" ]; then
        on_failure a2enmod "${modules[@]}"
        run a2dismod --force --purge "${modules[@]}"
    else
        note "Apache's config has changed since, so these modules stay enabled: ${modules[*]}"
    fi
}

# The access logs that the sites in HOSTS write to, as FILE, OFFSET and STATE. A site with none of
# its own writes to the server's.
apache_logs() {
    local file offset
    while IFS=$'\t' read -r file offset; do
        SITE=$file:$offset awk -F '\t' '$1 == "log" { logs[$4] = logs[$4] $2 "\t" $3 "\t" $5 "\n" }
            END { scope = ENVIRON["SITE"] in logs ? ENVIRON["SITE"] : "server"
                  printf "%s%s", logs[scope], logs["every"] }' <<<"$SITES"
    done <<<"$HOSTS"
}

apache_check_logs() {
    local file
    file=$(apache_logs | awk -F '\t' '$3 == "other" { file = $1 } END { print file }')
    [ -z "$file" ] || fail "an access log in $file would record our clients; make it a CustomLog" \
        "whose condition includes \"-z reqenv('odoh_request')\", and run this again"
}

# apache_enable NAME TEXT. The first site on a port is its default, so our names sort last.
apache_enable() {
    write_file "/etc/apache2/sites-available/$1.conf" "$2"
    make_link "../sites-available/$1.conf" "/etc/apache2/sites-enabled/$1.conf"
}

apache_addresses() {
    addresses_on "$1" '*' | sed "s/\$/:$1/" | paste -s -d ' '
}

apache_mount() {
    write_file /etc/apache2/odoh-mount.conf "$HEADER
Define ODOH_SOCKETS /run/odoh
Define ODOH_BASE $BASE
Define ODOH_ROUTES odoh-routes.conf
Include odoh/mount.conf"
    insert_texts "$(
        awk '{ print $0 "\t\\n\\tInclude odoh-mount.conf" }' <<<"$HOSTS"
        apache_logs | sed -n 's/plain$/ env=!odoh_request/p'
    )"
}

apache_write_site() {
    local site
    [ -z "$BASE" ] || write_file /etc/apache2/odoh-routes.conf "$(routes_text proxy target)"
    site=$(site_text "${BASE:+odoh-routes.conf}")
    if [ -n "$HOSTS" ]; then
        apache_mount
        site=$(without_block '^<VirtualHost' '^</VirtualHost' <<<"$site")
    fi
    apache_enable zz-odoh "${site/'*:443'/"$(apache_addresses 443)"}"
    check_default_kept 443
}

apache_write_challenge() {
    if [ -n "$1" ]; then
        insert_in "$1" '\n\tInclude odoh/acme.conf'
        return
    fi
    apache_enable zz-odoh-acme "$HEADER
Define ODOH_MODE proxy_fcgi
<VirtualHost $(apache_addresses 80)>
    ServerName $NAME
    Include odoh/acme.conf
    Include odoh/quiet.conf
</VirtualHost>"
    check_default_kept 80
}
