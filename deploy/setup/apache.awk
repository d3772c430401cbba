# Apache's syntax, for sites.awk. It also prints a line for each access log:
#
#     log FILE OFFSET SCOPE STATE
#
# OFFSET is the end of the directive. SCOPE is "every" host, the main "server", or a site's file
# and offset with a colon between. STATE is "plain" if the directive can be given a condition,
# "quiet" if it has ours, and otherwise "other".
#
# A site with no ServerName takes the machine's name, which may well be `name`. So the variable
# RESOLVED of the environment holds what `apache2ctl -S` says: "NAME (FILE:LINE)" for each site.

function expand(line,    variable) {
    for (variable in defined) {
        while (index(line, variable) && !index(defined[variable], "${")) {
            line = substr(line, 1, index(line, variable) - 1) defined[variable] \
                substr(line, index(line, variable) + length(variable))
        }
    }
    return line
}

function add_log(directive, line, path, end,    scope, state, word) {
    scope = directive == "globallog" ? "every" : site_place == "" ? "server" : site_place
    sub(/\t/, ":", scope)
    state = line ~ /odoh_request/ ? "quiet" : "other"
    gsub(/"([^"\\]|\\.)*"/, "word", line)
    if (directive != "transferlog" && split(line, word) == 3 && line !~ /\\$/) {
        state = "plain"
    }
    print "log\t" path "\t" end "\t" scope "\t" state
}

function read_line(line, path, start, end,    word, count, directive, i) {
    count = split(expand(line), word)
    directive = tolower(word[1])
    for (i = 2; i <= count; i++) {
        gsub(/^"|"?>?$/, "", word[i])
    }
    if (directive == "<macro" || in_macro) {
        in_macro = directive != "</macro>"
    } else if (directive == "define") {
        defined["${" word[2] "}"] = word[3]
    } else if (directive ~ /^include(optional)?$/) {
        follow(word[2] (word[2] ~ /\/$/ ? "*" : ""), folder_of(config))
    } else if (directive == "<virtualhost") {
        open_site(path, end)
        has_name = 0
        for (i = 2; i <= count; i++) {
            add_listener(word[i], "any")
        }
    } else if (directive == "</virtualhost>") {
        if (!has_name && index(ENVIRON["RESOLVED"], " " name " (" path ":")) {
            add_name(name)
        }
        close_site()
    } else if (directive ~ /^server(name|alias)$/) {
        has_name = has_name || directive == "servername"
        for (i = 2; i <= count; i++) {
            gsub(/^[a-z]+:\/\/|:[0-9]+$/, "", word[i])
            add_name(word[i])
        }
    } else if (directive ~ /^(custom|global|transfer)log$/) {
        add_log(directive, line, path, end)
    }
}
