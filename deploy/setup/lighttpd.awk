# lighttpd's syntax, for sites.awk. Its conditions apply wherever they stand, so it has no sites as
# such: each file that opens port 443 or names the host counts as one.

function add_site(path, named) {
    open_site(path, 0)
    site_named = named
    add_listener("", 443)
    close_site()
}

function read_line(line, path, start, end,    piece, host) {
    sub(/^[ \t]*#.*/, "", line)
    if (match(line, /include[ \t]+"[^"]+"/)) {
        split(substr(line, RSTART, RLENGTH), piece, "\"")
        follow(piece[2], folder_of(config))
    }
    if (line ~ /\$SERVER\["socket"\].*:443"|server\.port[ \t]*:?=[ \t]*443([^0-9]|$)/) {
        add_site(path, 0)
        has_tls = 1
    }
    if (line ~ /\$HTTP\["host"\][ \t]*=[=~]|server\.name[ \t]*:?=/) {
        # In a regular expression, the name has backslashes in it and anchors or groups around it.
        host = tolower(line)
        gsub(/\\/, "", host)
        gsub(/[^a-z0-9.-]/, " ", host)
        if (index(host, " " name " ")) {
            named_in = path
        }
    }
    if (has_tls && named_in != "") {
        add_site(named_in, 1)
        named_in = ""
    }
}
