# Telling, doing and, after a failure, undoing. In a dry run a step is told and not done.

DRY_RUN=false
UNDO=()

fail() {
    printf 'odoh-setup: %s\n' "$*" >&2
    exit 1
}

# For what is wrong with this machine, which need not be the one that a dry run is meant for.
object() {
    $DRY_RUN || fail "$@"
    note "A real run would stop here: $*"
}

note() {
    printf '%s\n' "$*"
}

# step TEXT COMMAND...: the command's output is shown only if it fails.
step() {
    note "* $1"
    $DRY_RUN || "${@:2}" >"$SCRATCH/output" 2>&1 </dev/null || {
        tail -n 25 "$SCRATCH/output" >&2
        fail "this step failed: $1"
    }
}

run() {
    step "Run $*" "$@"
}

# Notes a command for roll_back, which runs them last to first.
on_failure() {
    $DRY_RUN || UNDO=("${*@Q}" "${UNDO[@]}")
}

keep_changes() {
    UNDO=()
}

roll_back() {
    local command status=$? complete=true
    trap '' HUP INT TERM PIPE
    for command in "${UNDO[@]}"; do
        eval "$command" >"$SCRATCH/output" 2>&1 || {
            complete=false
            echo "odoh-setup: could not undo with $command: $(<"$SCRATCH/output")" >&2 || true
        }
    done
    if ! $complete; then
        echo "odoh-setup: copies of the files as they were are in $SCRATCH" >&2
        exit 1
    fi
    rm -rf "$SCRATCH"
    [ ${#UNDO[@]} = 0 ] || echo "odoh-setup: the web server's config is as it was before" >&2
    exit $((status != 0))
}

begin() {
    if $DRY_RUN; then
        note "This is a dry run, which changes nothing."
    elif [ "$EUID" != 0 ]; then
        fail "run this as root, or add --dry-run to see what it would do"
    fi
    [ -d /run/systemd/system ] ||
        object "systemd is not running; deployment.md has the steps for a machine without it"
    if ! $DRY_RUN; then
        exec {LOCK}<"$SHARE/setup"
        flock --nonblock "$LOCK" || fail "another odoh-setup is running"
        SCRATCH=$(mktemp -d)
        trap roll_back EXIT
        trap 'exit 1' HUP INT TERM PIPE
    fi
}
