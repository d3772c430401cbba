# The certificate: checking the operator's, or getting one with certbot, and following renewals.

LIVE=/etc/letsencrypt/live
# The shipped acme.conf files name this folder too.
CHALLENGES=$STATE/acme
HOOK=/etc/letsencrypt/renewal-hooks/deploy/odoh
# The files that the web server reads: CERT and KEY, or copies of them.
SERVED_CERT='' SERVED_KEY=''

certificate_has_name() {
    [[ $(openssl x509 -in "$1" -noout -checkhost "$NAME" 2>/dev/null) == *'does match'* ]]
}

certificate_lasts_days() {
    openssl x509 -in "$1" -noout -checkend $(($2 * 86400)) >/dev/null 2>&1
}

check_certificate() {
    local file public
    [[ -n $CERT && -z $HOSTS ]] || return 0
    # Not through links, which certbot points at each new certificate.
    CERT=$(realpath -m -s "$CERT") KEY=$(realpath -m -s "$KEY")
    for file in "$CERT" "$KEY"; do
        if [[ $(head -c 1 "$file" 2>&1 >/dev/null) == *'Permission denied' ]]; then
            note "Only root can read $file, so the certificate is not checked now."
            return
        fi
        [ -f "$file" ] || fail "there is no file ${file@Q}"
    done

    { grep -q -e '-BEGIN CERTIFICATE-' "$CERT" && openssl x509 -in "$CERT" -noout 2>/dev/null; } ||
        fail "${CERT@Q} is not a certificate in PEM, saved as ASCII or UTF-8"
    { grep -q -e '-BEGIN .*PRIVATE KEY-' "$KEY" &&
        public=$(openssl pkey -in "$KEY" -passin pass: -pubout 2>/dev/null); } ||
        fail "${KEY@Q} is not a private key in PEM without a passphrase"
    [ "$public" = "$(openssl x509 -in "$CERT" -noout -pubkey)" ] ||
        fail "${KEY@Q} is not the key of the first certificate in ${CERT@Q}"
    certificate_has_name "$CERT" || fail "the certificate in ${CERT@Q} is not for $NAME"
    certificate_lasts_days "$CERT" 0 || fail "the certificate in ${CERT@Q} has expired"
}

run_certbot() {
    local account=(--register-unsafely-without-email)
    [ -z "$EMAIL" ] || account=(--email "$EMAIL")
    run certbot certonly --non-interactive --agree-tos "${account[@]}" \
        ${ACME_SERVER:+--server "$ACME_SERVER"} --webroot --webroot-path "$CHALLENGES" \
        --cert-name "$NAME" --domain "$NAME" --keep-until-expiring
}

obtain_certificate() {
    local usable=false
    CERT=$LIVE/$NAME/fullchain.pem KEY=$LIVE/$NAME/privkey.pem
    if certificate_has_name "$CERT" && certificate_lasts_days "$CERT" 1; then
        usable=true
    fi
    if $usable && ! grep -q -s -F "$CHALLENGES" "/etc/letsencrypt/renewal/$NAME.conf"; then
        note "There is a certificate in $LIVE/$NAME already, which is renewed as before."
        return
    fi

    hash certbot 2>/dev/null || need_packages certbot
    make_folder "$CHALLENGES"
    "${WEB}_write_challenge" "$(challenge_hosts)"
    if ! $usable; then
        load_web_config
        run_certbot
    fi
}

# Caddy never runs as root, Apache's unit has its own /tmp, and a config cannot hold every path.
needs_copy() {
    local file
    for file in "$CERT" "$KEY"; do
        [[ $file =~ ^[A-Za-z0-9_./@+-]+$ && ! $file =~ ^(/var)?/tmp/ ]] || return 0
        [ "$WEB" != caddy ] || runuser -u caddy -- test -r "$file" 2>/dev/null || return 0
    done
    return 1
}

# copy_certificate ACTION: passes it the command that makes each copy.
copy_certificate() {
    local group=root
    [ "$WEB" != caddy ] || group=caddy
    "$1" install -D -m 644 "$CERT" "$SERVED_CERT"
    "$1" install -D -m 640 -g "$group" "$KEY" "$SERVED_KEY"
}

print_command() {
    echo "${@@Q}"
}

renewal_hook() {
    local lineage=${CERT%/*}
    printf '#!/bin/sh\n%s\nset -e\n' "$HEADER"
    echo "[ \"\$RENEWED_LINEAGE\" = ${lineage@Q} ] || exit 0"
    [ "$SERVED_CERT" = "$CERT" ] || copy_certificate print_command
    echo "systemctl try-$(reload_verb) ${WEB_PROGRAM[$WEB]}.service"
}

# A running server has the old certificate in memory, even if the file's name has stayed the same.
notice_new_certificate() {
    local sum
    ! $DRY_RUN || return 0
    sum=$(checksum <"$CERT")
    [ "$sum" = "$(recorded setting certificate-sum)" ] || CHANGED=true
    record setting certificate-sum "$sum"
}

provide_certificate() {
    [ -z "$HOSTS" ] || return 0
    [ -n "$CERT" ] || obtain_certificate
    SERVED_CERT=$CERT SERVED_KEY=$KEY
    if needs_copy; then
        SERVED_CERT=/etc/odoh/tls/$NAME.pem SERVED_KEY=/etc/odoh/tls/$NAME.key
        if ! cmp -s "$CERT" "$SERVED_CERT" || ! cmp -s "$KEY" "$SERVED_KEY"; then
            back_up "$SERVED_CERT"
            back_up "$SERVED_KEY"
            copy_certificate run
        fi
    fi
    record setting certificate "${CERT//[[:cntrl:]]/?}"
    notice_new_certificate
    if [[ $CERT == "$LIVE"/* ]]; then
        write_file "$HOOK" "$(renewal_hook)" 755
    elif is_recorded file "$HOOK"; then
        # It would put certbot's next certificate in the place of our copy of this one.
        remove_file "$HOOK"
    fi
}
