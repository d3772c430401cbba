# The Caddyfile's syntax, for sites.awk. A site's addresses stand before a "{" that ends a line.
# It also prints "errors FILE OFFSET" for a site that has a handle_errors, itself or in a snippet.

BEGIN {
    star_is_one_label = 1
}

function add_address(address,    port) {
    port = address ~ /^http:/ ? 80 : 443
    gsub(/^https?:\/\/|\/.*/, "", address)
    if (match(address, /:[0-9]+$/)) {
        port = substr(address, RSTART + 1)
        address = substr(address, 1, RSTART - 1)
    }
    site_named = 0
    add_name(address)
    # Only a site with no name takes the requests for any other.
    if (site_named || address == "") {
        site_listeners = 0
        add_listener("", port)
        close_site()
    }
}

function read_line(line, path, start, end,    word, count, address, i) {
    sub(/(^|[ \t])#.*/, "", line)
    count = split(line, word)
    if (!depth && word[1] == "import") {
        follow(word[2], folder_of(path))
    } else if (!depth && word[count] == "{") {
        line = waiting " " line
        gsub(/,|\{[ \t]*$/, " ", line)
        for (i = split(line, address); i > 0; i--) {
            open_site(path, end)
            add_address(address[i])
        }
        waiting = ""
        block = word[1]
        block_place = path "\t" end
    } else if (word[1] == "handle_errors" || (word[1] == "import" && handles["(" word[2] ")"])) {
        handles[block] = 1
        print "errors\t" block_place
    } else if (!depth && word[count] ~ /,$/) {
        waiting = waiting " " line
    }
    depth += (word[count] == "{") - (word[1] == "}")
}
