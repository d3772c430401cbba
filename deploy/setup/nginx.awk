# nginx's syntax, for sites.awk: words up to ";", "{" or "}", whatever the line breaks.

function end_statement(ending, path, offset,    count, i, is_default) {
    count = words
    words = 0
    if (ending == "{") {
        if (word[1] == "server" && block[depth] == "http") {
            open_site(path, offset)
            listens = 0
        }
        block[++depth] = word[1]
    } else if (ending == "}") {
        if (block[depth--] == "server" && site_place != "") {
            if (!listens) {
                add_listener("", 80)
            }
            close_site()
        }
    } else if (word[1] == "include") {
        follow(word[2], folder_of(config))
    } else if (word[1] == "listen") {
        for (i = 3; i <= count; i++) {
            is_default = is_default || word[i] ~ /^default(_server)?$/
        }
        listens = 1
        if (word[2] !~ /^unix:/) {
            add_listener(word[2], 80, is_default)
        }
    } else if (word[1] == "server_name") {
        for (i = 2; i <= count; i++) {
            # ".example.com" is that name as well as those below it.
            if (sub(/^\./, "", word[i])) {
                add_name("*." word[i])
            }
            add_name(word[i])
        }
    }
}

function end_word() {
    if (partial != "") {
        word[++words] = partial
    }
    partial = ""
}

function read_line(line, path, start, end,    i, character) {
    for (i = 1; i <= length(line); i++) {
        character = substr(line, i, 1)
        if (character == "\\") {
            partial = partial substr(line, ++i, 1)
        } else if (quote != "") {
            if (character == quote) {
                quote = ""
            } else {
                partial = partial character
            }
        } else if (partial == "" && character == "#") {
            break
        } else if (partial == "" && character ~ /["']/) {
            quote = character
        } else if (character ~ /[ \t]/) {
            end_word()
        } else if (character == ";" || (character == "{" && partial !~ /\$$/) ||
                   (character == "}" && partial == "")) {
            end_word()
            end_statement(character, path, start + i)
        } else {
            partial = partial character
        }
    }
    if (quote == "") {
        end_word()
    }
}
