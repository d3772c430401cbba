# Checking the service as a client would, and telling the operator what there is.

url() {
    echo "https://$NAME${BASE:-/}$1"
}

answers_privately() {
    local status
    { exec 3<>"/dev/tcp/127.0.0.1/$PRIVATE_PORT"; } 2>/dev/null || return 1
    printf 'GET /ready/%s HTTP/1.0\r\nHost: localhost\r\n\r\n' "$1" >&3
    read -r -t 5 _ status _ <&3 || true
    exec 3>&-
    [ "${status:-}" = 200 ]
}

run_check() {
    local command=(odohctl check "$@" ${SSL_CERT_FILE:+--ca "$SSL_CERT_FILE"})
    note "* Run ${command[*]}"
    $DRY_RUN || "${command[@]}" || fail "the service does not work for a client; the lines above" \
        "say why, and troubleshooting.md has more"
}

check_service() {
    local role
    for role in $(roles); do
        step "Wait until $WEB reaches odoh-$role" wait_for 30 answers_privately "odoh-$role"
    done
    if has_role target; then
        run_check --target "$(url dns-query)"
        run_check --gateway "https://$NAME/.well-known/ohttp-gateway"
    fi
    if has_role proxy; then
        run_check --proxy "$(url proxy)" --relay "$(url 'relay/{host}')"
    fi
}

print_row() {
    printf '  %-20s %s\n' "$@"
}

print_stamp() {
    $DRY_RUN || print_row "Its stamp" "$(odohctl stamp "$@")"
}

print_addresses() {
    note
    if $DRY_RUN; then
        note "$NAME would then serve:"
    else
        note "$NAME is ready. Give clients these:"
    fi
    if has_role target; then
        print_row "ODoH target" "$(url dns-query)"
        print_stamp --target "$(url dns-query)"
        print_row "OHTTP gateway" "https://$NAME/.well-known/ohttp-gateway"
        print_row "Its key for Firefox" "$(url ohttp-configs)"
    fi
    if has_role proxy; then
        print_row "ODoH proxy" "$(url proxy)"
        print_stamp --proxy "$(url proxy)"
        print_row "OHTTP relay" "$(url 'relay/{host}')"
    fi
    [ "$ROLE" != both ] || note "A client that uses both your proxy and your target has no privacy."
    [[ -n $HOSTS || $CERT == "$LIVE"/* ]] ||
        note "After you renew the certificate, run this command again."
}

print_leftovers() {
    local kept
    note
    $DRY_RUN || note "$NAME is removed."
    note "Packages stay installed, and these files are kept:"
    for kept in "$KEY_FILE" "$CONFIG" "$CERT" /etc/odoh/tls; do
        [ ! -e "$kept" ] || note "  $kept"
    done
    if grep -q -s -F "$CHALLENGES" "/etc/letsencrypt/renewal/$NAME.conf"; then
        note "certbot can no longer renew that certificate. To drop it, run:"
        note "  certbot delete --cert-name $NAME"
    fi
}
