# The handlers of a role: their user, keys, config, resolver and units.

declare -A PROGRAMS=([target]='odoh-target odoh-keyconfig ohttp-gateway'
    [proxy]='odoh-proxy ohttp-relay')
CONFIG=/etc/odoh/odoh.json
KEY_FILE=/etc/odoh/keys.json

roles() {
    echo "${ROLE/both/proxy target}"
}

has_role() {
    [[ $ROLE == "$1" || $ROLE == both ]]
}

check_programs() {
    local role
    for role in $(roles); do
        hash "odoh-$role" odohctl 2>/dev/null ||
            object "the $role is not installed; install the package odoh-$role, or run make install"
    done
}

start_unit() {
    if ! unit_is enabled "$1"; then
        record unit "$1"
        on_failure systemctl disable --now "$1"
        run systemctl enable "$1"
    fi
    unit_is active "$1" || run systemctl restart "$1"
}

config_names() {
    [ -e "$CONFIG" ] && tr -d '\0' <"$CONFIG" | grep -E "$1" >/dev/null
}

provide_keys() {
    if config_names '"file"' && ! config_names '"(/etc/odoh/)?keys\.json"'; then
        return
    fi
    exists "$KEY_FILE" || run odohctl key new "$KEY_FILE"
    # It may also be one that the operator has copied here from the rest of a fleet.
    if [ "$(stat -L -c %G "$KEY_FILE" 2>/dev/null || echo root)" = root ]; then
        run chgrp odoh-target "$KEY_FILE"
        run chmod 640 "$KEY_FILE"
    fi
    start_unit odoh-key-advance.timer
}

# A target asks 127.0.0.1:53 unless its config names other resolvers. systemd-resolved, on
# 127.0.0.53, does not count.
provide_resolver() {
    if config_names '"upstreams"' && ! config_names '"127\.0\.0\.1(:53)?"'; then
        return
    fi
    if ! sockets udp 53 | grep -E '^(0100007F|7F000001|0+):' >/dev/null; then
        need_packages unbound dns-root-data
        run systemctl enable --now unbound.service
    fi
}

start_role() {
    local program
    for program in ${PROGRAMS[$1]}; do
        step "Check the config of $program" runuser -u "odoh-$1" -- "$program" --check
    done
    for program in ${PROGRAMS[$1]}; do
        start_unit "$program.socket"
    done
    start_unit "odoh-$1-role.service"
}

# Keys and config outlast a failure and --remove, so they are not in the record.
start_handlers() {
    local role
    [ -d "${CONFIG%/*}" ] || run mkdir "${CONFIG%/*}"
    for role in $(roles); do
        getent passwd "odoh-$role" >/dev/null || run useradd --system --user-group \
            --home-dir /nonexistent --shell /usr/sbin/nologin "odoh-$role"
    done
    if has_role proxy && ! exists "$CONFIG"; then
        step "Write $CONFIG, with the key mirror, a rate limit and an open relay" \
            install -m 644 "$SHARE/examples/proxy.json" "$CONFIG"
        ! unit_is active odoh-proxy-role.service || run systemctl reload odoh-proxy-role.service
    fi
    if has_role target; then
        provide_keys
        provide_resolver
    fi
    for role in $(roles); do
        start_role "$role"
    done
}
