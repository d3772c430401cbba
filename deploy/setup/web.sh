# What is the same for every web server. Each has a file with the functions SERVER_prepare,
# SERVER_write_site and SERVER_write_challenge.

WEB_SERVERS=(nginx apache caddy lighttpd)
# The name of a server's program is also that of its unit and its package.
declare -A WEB_PROGRAM=([nginx]=nginx [lighttpd]=lighttpd [apache]=apache2 [caddy]=caddy)
declare -A WEB_CONFIG=([nginx]=/etc/nginx/nginx.conf [lighttpd]=/etc/lighttpd/lighttpd.conf
    [apache]=/etc/apache2/apache2.conf [caddy]=/etc/caddy/Caddyfile)
# `caddy validate` would create the log files, as root. Caddy refuses a bad config at a reload.
declare -A WEB_TEST=([nginx]='nginx -t' [lighttpd]="lighttpd -tt -f ${WEB_CONFIG[lighttpd]}"
    [apache]='apache2ctl configtest' [caddy]="caddy adapt --config ${WEB_CONFIG[caddy]}")
PRIVATE_PORT=9230
HEADER='# Written by odoh-setup, which leaves your edits alone. odoh-setup --remove deletes it.'

web_server_is_installed() {
    hash "${WEB_PROGRAM[$1]}" 2>/dev/null && [ -e "${WEB_CONFIG[$1]}" ]
}

web_server_is_running() {
    unit_is active "${WEB_PROGRAM[$1]}.service"
}

web_server_is_enabled() {
    [ -d /run/systemd/system ] && unit_is enabled "${WEB_PROGRAM[$1]}.service"
}

web_server_holds_https() {
    [[ $(port_holders 443) == *"${WEB_PROGRAM[$1]}"* ]]
}

choose_web_server() {
    local sign server
    for sign in holds_https is_running is_enabled is_installed; do
        for server in "${WEB_SERVERS[@]}"; do
            if [ -z "$WEB" ] && "web_server_$sign" "$server"; then
                WEB=$server
            fi
        done
    done
    note "The web server is ${WEB:=nginx}."
}

check_port() {
    local holder
    for holder in $(port_holders "$1"); do
        [ "$holder" = "${WEB_PROGRAM[$WEB]}" ] || object "$WEB needs port $1, which $holder has"
    done
}

check_web_server() {
    local by_hand
    check_port 443
    check_port "$PRIVATE_PORT"
    web_server_is_running "$WEB" || check_port 80
    web_server_is_installed "$WEB" || return 0

    if ! is_recorded setting name; then
        by_hand=$(grep -R -l -s --exclude-dir='*-available' --exclude-dir=odoh \
            '^[^#]*odoh/private\.conf' "${WEB_CONFIG[$WEB]%/*}") || true
        [ -z "$by_hand" ] || fail "${by_hand%%$'\n'*} is a site that was set up by hand;" \
            "it keeps working as it is, or remove it and run this again"
    fi
    # shellcheck disable=SC2086 # a command and its arguments
    step "Check that the config of $WEB is valid to begin with" ${WEB_TEST[$WEB]}
}

# lighttpd cannot read a private key again once it has given up root, and Caddy reloads through an
# API that may be switched off.
reload_verb() {
    if [ "$WEB" = lighttpd ] || grep -q -s -E '^\s*admin\s+off' "${WEB_CONFIG[$WEB]}"; then
        echo restart
    else
        echo reload-or-restart
    fi
}

# A server that a bad config has brought down may have used up the starts that systemd allows.
reload_web_server() {
    systemctl daemon-reload
    systemctl reset-failed "${WEB_PROGRAM[$WEB]}.service" 2>/dev/null || true
    systemctl "$(reload_verb)" "${WEB_PROGRAM[$WEB]}.service" || {
        journalctl --no-pager --lines 15 --unit "${WEB_PROGRAM[$WEB]}.service"
        return 1
    }
}

restore_web_server() {
    if ! $RELOADED; then
        return 0
    elif $1; then
        reload_web_server
    else
        systemctl stop "${WEB_PROGRAM[$WEB]}.service"
    fi
}

# This comes before any change to the config, so that a roll-back does it after all of them.
prepare_to_restore_web_server() {
    local running=true
    web_server_is_running "$WEB" || running=false
    RELOADED=false
    on_failure restore_web_server "$running"
}

install_web_server() {
    web_server_is_installed "$WEB" || need_packages "${WEB_PROGRAM[$WEB]}"
    need_packages ca-certificates
    prepare_to_restore_web_server
    "${WEB}_prepare"
    make_link "$SHARE/$WEB" "${WEB_CONFIG[$WEB]%/*}/odoh"
    # A server that has just been installed has brought a site with it.
    [ -n "$HOSTS" ] || find_other_sites
}

load_web_config() {
    $CHANGED || ! web_server_is_running "$WEB" || return 0
    # shellcheck disable=SC2086 # a command and its arguments
    step "Check the new config of $WEB" ${WEB_TEST[$WEB]}
    RELOADED=true
    step "Have $WEB load it" reload_web_server
    # Only Caddy's reload waits until the new config is in force.
    $DRY_RUN || sleep 2
    CHANGED=false
}

enable_web_server() {
    web_server_is_enabled "$WEB" || run systemctl enable "${WEB_PROGRAM[$WEB]}.service"
}

# The shipped site.conf for this name, certificate and role. With --path, the routes come from the
# file that is the argument, and the options that expect them at the root are left out.
site_text() {
    echo "$HEADER"
    sed -e '1,/^$/ { /./d }' -e "s|odoh\.example|$NAME|g" \
        -e "s|/etc/letsencrypt/live/$NAME/fullchain.pem|$SERVED_CERT|" \
        -e "s|/etc/letsencrypt/live/$NAME/privkey.pem|$SERVED_KEY|" \
        -e "s|odoh/target\.conf|${1:-odoh/$ROLE.conf}|" \
        -e "${BASE:+/^\s*# \(For a\|The role\)/d; /^\s*#[A-Za-z]/d}" \
        "$SHARE/$WEB/site.conf" | cat -s
}

# Leaves out the first block from a line that matches OPENING to one that matches CLOSING.
without_block() {
    awk -v opening="$1" -v closing="$2" '!done && $0 ~ opening { inside = 1 }
        !inside; inside && $0 ~ closing { inside = 0; done = 1 }' | cat -s
}

# routes_text ROLE...: the shipped routes of those roles that are wanted, moved below --path.
routes_text() {
    local role
    echo "$HEADER"
    for role; do
        has_role "$role" || continue
        echo
        sed -E "s#([ \"^])/(dns-query|proxy|relay|ohttp-keys|ohttp-configs)#\1$BASE\2#g" \
            "$SHARE/$WEB/$role.conf"
    done
}

# The site on port 80 that certbot's proof has to come through, if it is not to be one of our own.
# With --path, NAME may well be the default site's. Caddy takes port 80 for its names anyway.
challenge_hosts() {
    local named
    named=$(named_sites 80)
    if [ -n "$named" ]; then
        echo "$named"
    elif [[ -n $BASE && $WEB != caddy ]]; then
        default_sites 80
    fi
}
