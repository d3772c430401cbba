# Packages, ports and units.

is_installed() {
    local status
    status=$(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null) &&
        [[ $status =~ ^(installed|triggers-) ]]
}

# The first try fails if the package lists are absent or old.
apt_install() {
    local install=(env DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-remove
        --no-install-recommends -o DPkg::Lock::Timeout=300 "$@")
    "${install[@]}" || { apt-get update && "${install[@]}"; }
}

need_packages() {
    local package missing=()
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    [ ${#missing[@]} = 0 ] || step "Install ${missing[*]}" apt_install "${missing[@]}"
}

# sockets tcp|udp PORT: the address, in the kernel's hexadecimal, and the inode of each listener.
sockets() {
    { cat "/proc/net/$1" "/proc/net/${1}6" 2>/dev/null || true; } |
        awk -v port="$(printf :%04X "$2")" '$2 ~ port "$" && $4 ~ /^0[A7]$/ { print $2, $10 }'
}

# The names of the programs that listen on a TCP port, as far as this user can see them.
port_holders() {
    local inode link
    while read -r _ inode; do
        link=$(find /proc/[0-9]*/fd -lname "socket:\[$inode]" -print -quit 2>/dev/null) || true
        [ -z "$link" ] || cat "${link%/fd/*}/comm"
    done < <(sockets tcp "$1")
}

has_ipv6() {
    [ -e /proc/net/if_inet6 ]
}

unit_is() {
    systemctl --quiet "is-$1" "$2" 2>/dev/null
}

# In some containers they cannot.
units_can_mount() {
    $DRY_RUN || systemd-run --quiet --collect --service-type oneshot \
        --property TemporaryFileSystem=/var/cache true 2>/dev/null
}

if_unit_exists() {
    ! systemctl cat "$2" >/dev/null 2>&1 || "$@"
}

# wait_for SECONDS COMMAND...
wait_for() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        [ "$SECONDS" -lt "$deadline" ] || return 1
        sleep 0.2
    done
}
