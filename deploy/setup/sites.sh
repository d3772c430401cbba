# The sites that the web server has already, and where ours goes among them.

# The lines of sites.awk about files that are not ours.
SITES=''
# The file and offset of each site to mount the routes in, or nothing for a site of our own.
HOSTS=''

list_sites() {
    local resolved=''
    [ "$WEB" != apache ] || resolved=$(apache2ctl -S 2>/dev/null) || true
    RESOLVED=$resolved awk -v config="${WEB_CONFIG[$WEB]}" -v name="$NAME" \
        -f "$SHARE/setup/$WEB.awk" -f "$SHARE/setup/sites.awk" </dev/null
}

find_other_sites() {
    SITES=$(list_sites |
        awk -F '\t' '$2 !~ /\/(zz-)?odoh(-acme)?\.conf$/ && $2 !~ /^\/etc\/[a-z0-9]+\/odoh\//')
}

# sites_on PORT [CONDITION]: the lines of SITES for that port, as FILE, OFFSET, ADDRESS and DEFAULT.
sites_on() {
    awk -F '\t' -v OFS='\t' -v port="$1" \
        '$1 == "site" && $5 == port && '"${2:-1}"' { print $2, $3, $4, $6 }' <<<"$SITES"
}

# --path asks to share NAME, so a site of our own must not take it from a site with a wildcard.
# shellcheck disable=SC2016 # a field of awk's
named_sites() {
    local sites
    sites=$(sites_on "$1" '$7 == 1')
    [[ -n $sites || -z $BASE ]] || sites=$(sites_on "$1" '$7 == 2')
    cut -f 1,2 <<<"$sites" | sort -u
}

# On each address, the site that asks to be the default, or else the first.
default_sites() {
    sites_on "$1" | awk -F '\t' '!($3 in site) || $4 { site[$3] = $1 "\t" $2 }
        END { for (address in site) print site[address] }' | sort -u
}

# The addresses to listen on. One that another site names is not covered by a wildcard.
addresses_on() {
    { printf '%s\n' "${@:2}" && sites_on "$1" | cut -f 3; } | awk '!seen[$0]++'
}

# Whether the site that a client gets when it names none has a certificate for one of these names.
default_site_has_name() {
    local address names name
    address=$(sites_on 443 | cut -f 3 | sed -n '1 { s/^\*$/127.0.0.1/; s/^\[::]$/[::1]/; p }')
    [ -n "$address" ] && web_server_is_running "$WEB" || return 1
    names=$(timeout 10 openssl s_client -connect "$address:443" -noservername </dev/null 2>&1 |
        openssl x509 -noout -ext subjectAltName 2>/dev/null) || true
    for name; do
        [[ ${names,,}, != *"dns:$name,"* ]] || return 0
    done
    return 1
}

# A site that answers for NAME need not say so: it may be the default, with a certificate for it.
place_site() {
    find_other_sites
    HOSTS=$(named_sites 443)
    if [ -n "$HOSTS" ]; then
        :
    elif [ -n "$BASE" ] && default_site_has_name "$NAME" "*.${NAME#*.}"; then
        HOSTS=$(default_sites 443)
    elif [ -z "$BASE$CERT" ] && default_site_has_name "$NAME"; then
        HOSTS=$(default_sites 443)
    fi
    [ -n "$HOSTS" ] || return 0

    [ -n "$BASE" ] || fail "$NAME is a site already, in ${HOSTS%%$'\t'*};" \
        "add --path /PREFIX to serve below a path of it, or choose another name"
    note "$NAME is a site already, so it keeps its certificate and gains the routes below $BASE."
    [ "$WEB" != apache ] || apache_check_logs
}

# insert_in SITES TEXT: makes it the first directive of each.
insert_in() {
    insert_texts "$(TEXT=$2 awk '{ print $0 "\t" ENVIRON["TEXT"] }' <<<"$1")"
}

# Our files' names sort last, but a config may read other files later still.
check_default_kept() {
    local before
    before=$(default_sites "$1" | cut -f 1)
    [ -n "$before" ] && ! $DRY_RUN || return 0
    if grep -q -v -x -F -f <(SITES=$(list_sites) default_sites "$1" | cut -f 1) <<<"$before"; then
        fail "ours would become the default site on port $1, in place of the one in" \
            "${before%%$'\n'*}; have $WEB read that one first"
    fi
}
