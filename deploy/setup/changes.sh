# Changes to files. Each is made only if it is needed, can be rolled back, and is first written to
# the record that --remove works from. A line of the record is KIND, SUBJECT and DETAIL, with tabs.

STATE=/var/lib/odoh-setup
RECORD=$STATE/record
# Whether the web server has yet to be told of a change.
CHANGED=false

# Prints the detail, and fails if there is no such line.
recorded() {
    [ -e "$RECORD" ] && KIND=$1 SUBJECT=$2 awk -F '\t' '
        $1 == ENVIRON["KIND"] && $2 == ENVIRON["SUBJECT"] { detail = $3; found = 1 }
        END { print detail; exit !found }' "$RECORD"
}

is_recorded() {
    recorded "$@" >/dev/null
}

record() {
    if $DRY_RUN || { is_recorded "$1" "$2" && [ "$(recorded "$1" "$2")" = "${3:-}" ]; }; then
        return
    fi
    if [ ! -d "$STATE" ]; then
        mkdir "$STATE"
        on_failure rm -rf "$STATE"
    fi
    back_up "$RECORD"
    printf '%s\t%s\t%s\n' "$1" "$2" "${3:-}" >>"$RECORD"
}

exists() {
    [[ -e $1 || -L $1 ]]
}

back_up() {
    if $DRY_RUN; then
        return
    elif exists "$1"; then
        local copy=$SCRATCH/${#UNDO[@]}-${1##*/}
        cp -a "$1" "$copy"
        on_failure cp -a --remove-destination "$copy" "$1"
    else
        on_failure rm -f "$1"
    fi
}

checksum() {
    sha256sum | cut -d ' ' -f 1
}

make_folder() {
    [ ! -d "$1" ] || return 0
    make_folder "$(dirname "$1")"
    record folder "$1"
    if ! $DRY_RUN; then
        mkdir "$1"
        on_failure rmdir --ignore-fail-on-non-empty "$1"
    fi
}

store() {
    printf '%s\n' "$2" >"$1" && chmod "$3" "$1"
}

# write_file PATH CONTENT [MODE]. An operator's later edits are never overwritten.
write_file() {
    local wanted written
    wanted=$(checksum <<<"$2")
    if exists "$1"; then
        written=$(recorded file "$1") || fail "$1 is in the way; move it, and run this again"
        [ "$written" != "$wanted" ] || return 0
        [ "$written" = "$(checksum <"$1")" ] ||
            fail "$1 has been edited and would have to change; move it, and run this again"
    fi
    make_folder "${1%/*}"
    record file "$1" "$wanted"
    back_up "$1"
    step "Write $1" store "$1" "$2" "${3:-644}"
    CHANGED=true
}

# make_link TARGET PATH
make_link() {
    [ "$(readlink "$2")" != "$1" ] || return 0
    ! exists "$2" || fail "$2 is in the way; move it, and run this again"
    make_folder "${2%/*}"
    record link "$2"
    back_up "$2"
    step "Link $2 to $1" ln -s "$1" "$2"
    CHANGED=true
}

# Reads a whole file into CONTENT, with its final newlines.
slurp() {
    IFS= read -r -d '' CONTENT <"$1" || true
}

replace_content() {
    printf %s "$2" >"$1"
}

# insert_text PATH OFFSET TEXT, in a file of the operator's. TEXT may hold \n and \t.
insert_text() {
    local path text
    path=$(realpath "$1")
    printf -v text %b "$3"
    slurp "$path"
    [[ ${CONTENT:$2} != "$text"* ]] || return 0
    record insertion "$path" "$3"
    back_up "$path"
    step "Add \"${text#"${text%%[![:space:]]*}"}\" to $path" \
        replace_content "$path" "${CONTENT:0:$2}$text${CONTENT:$2}"
    CHANGED=true
}

# Takes lines of PATH, OFFSET and TEXT. From the end of a file backwards, the offsets stay true.
insert_texts() {
    local path offset text
    while IFS=$'\t' read -r path offset text; do
        [ -z "$path" ] || insert_text "$path" "$offset" "$text"
    done < <(sort -u <<<"$1" | sort -t $'\t' -k 2,2nr)
}

remove_text() {
    local text
    printf -v text %b "$2"
    [ -e "$1" ] && slurp "$1" && [[ $CONTENT == *"$text"* ]] || return 0
    back_up "$1"
    step "Take our addition out of $1" replace_content "$1" "${CONTENT//"$text"/}"
}

remove_file() {
    exists "$1" || return 0
    back_up "$1"
    step "Remove $1" rm "$1"
}

remove_folder() {
    [ -d "$1" ] && ! $DRY_RUN || return 0
    on_failure mkdir -p "$1"
    rmdir --ignore-fail-on-non-empty "$1"
}

# each_recorded KIND COMMAND...: runs the command with each subject and detail, last to first.
each_recorded() {
    local kind subject detail
    while IFS=$'\t' read -r kind subject detail; do
        [ "$kind" != "$1" ] || "${@:2}" "$subject" "$detail"
    done < <(tac "$RECORD" | awk '!seen[$0]++')
}
