# What was set up earlier, and taking it away.

# One machine serves one name, since the handlers' sockets and the private listener are shared.
check_earlier_run() {
    local name role base web again
    name=$(recorded setting name) || return 0
    role=$(recorded setting role) base=$(recorded setting path) web=$(recorded setting web)
    again="first run: odoh-setup --remove $name"

    [ "$NAME" = "$name" ] || fail "this machine serves $name already; to change the name, $again"
    [[ $ROLE == "$role" || $ROLE == both ]] ||
        fail "$name has the role '$role'; give the role 'both' to add one, or $again"
    [ "$BASE" = "$base" ] || fail "$name is served below ${base:-/}; to change --path, $again"
    [ "${WEB:=$web}" = "$web" ] || fail "$name is served by $web; to change that, $again"
}

save_settings() {
    record setting name "$NAME"
    record setting role "$ROLE"
    record setting path "$BASE"
    record setting web "$WEB"
}

recall_settings() {
    local name
    name=$(recorded setting name) || fail "odoh-setup has set up nothing on this machine"
    [ "$NAME" = "$name" ] || fail "odoh-setup has set up $name here, not $NAME"
    ROLE=$(recorded setting role) WEB=$(recorded setting web)
    CERT=$(recorded setting certificate) || true
}

disable_unit() {
    run systemctl disable --now "$1"
}

undo_recorded_changes() {
    prepare_to_restore_web_server
    each_recorded insertion remove_text
    each_recorded link remove_file
    each_recorded file remove_file
    each_recorded folder remove_folder
    [ "$WEB" != apache ] || apache_disable_modules
    if web_server_is_running "$WEB"; then
        CHANGED=true
        load_web_config
    fi
    keep_changes

    # A unit is gone if its package has been removed.
    each_recorded unit if_unit_exists disable_unit
    step "Remove $STATE" rm -rf "$STATE"
}
