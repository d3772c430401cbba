# Bash completion for odohctl and the other programs. Options come from the program's own --help.

_odoh_options() {
    "$@" --help 2>/dev/null | grep -oE -- '--[a-z][a-z0-9-]*' | sort -u
    echo --help
}

_odoh() {
    local program=$1 current=$2 previous=$3 words=''
    local types='A AAAA CNAME DNSKEY DS HTTPS MX NS PTR SOA SRV SVCB TXT'

    case $previous in
    --dialect) words='draft-2020-09 draft-01 obfuscated' ;;
    --kem) words='x25519 p-256 p-384 p-521' ;;
    --kdf) words='hkdf-sha256 hkdf-sha384 hkdf-sha512' ;;
    --aead) words='aes-128-gcm aes-256-gcm chacha20-poly1305' ;;
    --dnr) words='dhcp4 dhcp6 ra' ;;
    --key-from) words='tls dns' ;;
    --mirror) words='auto require off' ;;
    -t | --type) words=$types ;;
    *)
        if [[ $program != *odohctl ]]; then
            [[ $previous == --config ]] || words=$(_odoh_options "$program")
        elif ((COMP_CWORD == 1)); then
            words='key query fetch check stamp records discover --help --version'
        elif [[ ${COMP_WORDS[1]} =~ ^(query|check|fetch)$ && $previous == --post-quantum ]]; then
            words='auto require off'
        elif [[ ${COMP_WORDS[1]} == query && $current == +* ]]; then
            words='+short +dnssec +subnet= +timeout='
        elif [[ $current == -* ]]; then
            words=$(_odoh_options "$program" "${COMP_WORDS[1]}")
        elif [[ $previous == key ]]; then
            words='new show advance reseed public import'
        elif [[ ${COMP_WORDS[1]} == query && $COMP_CWORD == 3 && $previous != -* ]]; then
            words=$types
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current" | sort -u)
}

# With no match, file names are offered.
complete -o default -F _odoh odohctl odoh-stub odoh-target odoh-keyconfig odoh-proxy \
    ohttp-relay ohttp-gateway
