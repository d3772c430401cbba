# Lists the sites in a web server's config. One of the SERVER.awk files supplies read_line().
#
# Variables: config, the main file, and name, the host name to look for.
#
# Each address that a site listens on gives a line with these fields, between tabs:
#
#     site FILE OFFSET ADDRESS PORT DEFAULT NAMED
#
# OFFSET is where a directive would be the first of the site. DEFAULT is 1 if the site asks to be
# the default. NAMED is 1 if `name` is one of its names, and 2 if only a wildcard covers it.

function quoted(text) {
    gsub(/'/, "'\"'\"'", text)
    return "'" text "'"
}

function folder_of(path) {
    sub(/\/[^\/]*$/, "", path)
    return path
}

# Reads each file that a pattern matches, in the order in which the server would.
function follow(pattern, folder,    command, paths, count, path, i) {
    gsub(/^["']|["']$/, "", pattern)
    command = "IFS=; pattern=" quoted(pattern ~ /^\// ? pattern : folder "/" pattern) \
        "; for path in $pattern; do [ -f $path ] && [ -r $path ] && echo $path; done"
    while ((command | getline path) > 0) {
        paths[++count] = path
    }
    close(command)
    for (i = 1; i <= count; i++) {
        read_file(paths[i])
    }
}

# read_line gets the offsets of the line's first byte and of the byte after its last.
function read_file(path,    line, text, offset) {
    if (reading[path]++) {
        return
    }
    offset = 0
    while ((getline line <path) > 0) {
        text = line
        sub(/\r$/, "", text)
        read_line(text, path, offset, offset + length(text))
        offset += length(line) + 1
    }
    close(path)
    reading[path] = 0
}

function open_site(path, offset) {
    site_place = path "\t" offset
    site_named = site_listeners = 0
}

function wildcard_covers(text) {
    if (text ~ /[^a-z0-9.*?-]/) {
        return 0
    }
    gsub(/\./, "[.]", text)
    gsub(/\?/, ".", text)
    gsub(/\*/, star_is_one_label ? "[^.]*" : ".*", text)
    return name ~ "^" text "$"
}

function add_name(text) {
    text = tolower(text)
    sub(/\.$/, "", text)
    if (text == name) {
        site_named = 1
    } else if (!site_named && wildcard_covers(text)) {
        site_named = 2
    }
}

# `text` is PORT, ADDRESS or ADDRESS:PORT.
function add_listener(text, usual_port, is_default,    port) {
    port = usual_port
    if (match(text, /(^|:)[0-9]+$/)) {
        port = substr(text, RSTART)
        sub(/:/, "", port)
        text = substr(text, 1, RSTART - 1)
    }
    if (text ~ /^(0\.0\.0\.0|_default_)?$/) {
        text = "*"
    }
    site_listener[++site_listeners] = text "\t" port "\t" (is_default ? 1 : 0)
}

function close_site(    i) {
    for (i = 1; i <= site_listeners; i++) {
        print "site\t" site_place "\t" site_listener[i] "\t" site_named
    }
    site_place = ""
}

BEGIN {
    follow(config)
}
