# The command line.

ROLE='' NAME='' WEB='' CERT='' KEY='' EMAIL='' ACME_SERVER='' REMOVE=false
# The value of --path with one final slash, or nothing without that option.
BASE=''

usage() {
    cat <<'END'
Usage:
  odoh-setup target|proxy|both NAME [--web nginx|lighttpd|apache|caddy] [--path /PREFIX]
             [--cert FILE --key FILE | --email ADDRESS [--acme-server URL]] [--dry-run]
  odoh-setup --remove NAME

Serves an Oblivious DoH and Oblivious HTTP target or proxy at the host name NAME, checks it, and
prints its URLs and stamps. If a step fails, the web server's config is put back.

Options:
  --web SERVER        the web server; by default the one that is there, else nginx
  --path /PREFIX      serve below this path, in the site for NAME if there is one already
  --cert FILE         the certificate and its chain, in PEM; without it certbot gets one,
                      which agrees to the certificate authority's terms
  --key FILE          the private key of that certificate
  --email ADDRESS     where the certificate authority can reach you
  --acme-server URL   an ACME directory to use in place of Let's Encrypt
  --dry-run           print each step and change nothing; needs no root
  --remove            take the site away again, and keep keys and certificates
  --help              print this help
  --version           print the version
END
}

wrong_call() {
    printf 'odoh-setup: %s\nSee odoh-setup --help.\n' "$*" >&2
    exit 2
}

read_arguments() {
    local -A variables=([--web]=WEB [--path]=BASE [--cert]=CERT [--key]=KEY [--email]=EMAIL
        [--acme-server]=ACME_SERVER)
    local words=() option
    while [ $# -gt 0 ]; do
        option=${1%%=*}
        case $1 in
        --help | -h) usage && exit ;;
        --version) echo "odoh-setup $VERSION" && exit ;;
        --dry-run) DRY_RUN=true ;;
        --remove) REMOVE=true ;;
        -*)
            [ -n "${variables[$option]:-}" ] || wrong_call "there is no option ${1@Q}"
            if [ "$option" != "$1" ]; then
                set -- "$option" "${1#*=}" "${@:2}"
            fi
            [[ ${2:-} == [!-]* ]] || wrong_call "$option needs a value"
            local -n value=${variables[$option]}
            [ -z "$value" ] || wrong_call "$option is given twice"
            value=$2
            shift
            ;;
        *) words+=("$1") ;;
        esac
        shift
    done

    if $REMOVE; then
        [[ ${#words[@]} == 1 && -z $WEB$BASE$CERT$KEY$EMAIL$ACME_SERVER ]] ||
            wrong_call "--remove takes the host name and nothing else"
    else
        [ ${#words[@]} = 2 ] || wrong_call "give a role and a host name, as in: target odoh.example"
        ROLE=${words[0]}
        [[ $ROLE =~ ^(target|proxy|both)$ ]] ||
            wrong_call "the role is target, proxy or both, not ${ROLE@Q}"
        check_options
    fi
    read_name "${words[-1]}"
}

# The name and the path are written into configs, so they may hold nothing that one would interpret.
read_name() {
    local label='[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?'
    NAME=${1,,}
    NAME=${NAME%.}
    if [[ $NAME == *[![:ascii:]]* ]]; then
        wrong_call "give an international host name in its xn-- form"
    elif ! [[ $NAME =~ ^($label\.)*$label$ && ${#NAME} -le 253 && ${NAME##*.} == *[a-z]* ]]; then
        wrong_call "${1@Q} is not a host name like odoh.example, with no scheme or port"
    fi
}

check_options() {
    [[ $WEB =~ ^(nginx|lighttpd|apache|caddy|)$ ]] ||
        wrong_call "--web is nginx, lighttpd, apache or caddy, not ${WEB@Q}"
    if [ -n "$BASE" ]; then
        BASE=${BASE%/}/
        [[ $BASE =~ ^/([A-Za-z0-9_~-][A-Za-z0-9._~-]*/)*$ && ${#BASE} -le 128 ]] ||
            wrong_call "--path is a short path such as /dns, of letters, digits and . _ ~ -"
        [[ $ROLE == target || $BASE != /proxy/* ]] ||
            wrong_call "--path cannot start with /proxy: the proxy would take the rest for a target"
    fi
    [ "${CERT:+given}" = "${KEY:+given}" ] || wrong_call "--cert and --key go together"
    [[ -z $CERT || -z $EMAIL$ACME_SERVER ]] ||
        wrong_call "--email and --acme-server are for certbot, which is not used with --cert"
    [[ $EMAIL =~ ^([[:graph:]]+@[[:graph:]]+)?$ ]] || wrong_call "${EMAIL@Q} is not a mail address"
    [[ $ACME_SERVER =~ ^(https?://[[:graph:]]+)?$ ]] ||
        wrong_call "--acme-server is the URL of an ACME directory"
}
