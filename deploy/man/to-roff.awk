# Turns the Markdown that docs/ uses into a manual page, so that the two cannot disagree. It knows
# headings, paragraphs, lists, tables, fenced code, `code`, **bold** and links. A section called
# "Synopsis" goes before the description, and one called "See also" goes last.
#
# Variables: name, section, summary, version.

function replace(text, old, new,    result, at) {
    while ((at = index(text, old)) > 0) {
        result = result substr(text, 1, at - 1) new
        text = substr(text, at + length(old))
    }
    return result text
}

function literal(text) {
    return "\\&" replace(replace(replace(text, "\\", "\\e"), "-", "\\-"), "'", "\\(aq")
}

function inline(text,    link, parts, count, i) {
    while (match(text, /\[[^][]*\]\([^()]*\)/)) {
        link = substr(text, RSTART + 1, RLENGTH - 1)
        text = substr(text, 1, RSTART - 1) substr(link, 1, index(link, "](") - 1) \
            substr(text, RSTART + RLENGTH)
    }
    count = split(replace(literal(text), "**", "`"), parts, "`")
    for (i = 2; i <= count; i++) {
        parts[1] = parts[1] (i % 2 ? "\\fR" : "\\fB") parts[i]
    }
    # A span may go on in the next line.
    if (bold) {
        parts[1] = replace(replace(replace(parts[1], "\\fB", "\001"), "\\fR", "\\fB"), "\001", "\\fR")
    }
    bold = (bold + count - 1) % 2
    return parts[1]
}

function cells(line, into,    count, i) {
    gsub(/^\| *| *\|$/, "", line)
    count = split(replace(line, "\\|", "\001"), into, / *\| */)
    for (i = 1; i <= count; i++) {
        into[i] = replace(into[i], "\001", "|")
    }
    return count
}

function emit(text) {
    page[place] = page[place] text "\n"
}

function heading(title) {
    place = title == "SYNOPSIS" || title == "SEE ALSO" ? title : "body"
    emit(".SH " title)
}

# A row becomes a tagged paragraph: its last cell, then those between under their column's name.
function row(line,    cell, count, i) {
    count = cells(line, cell)
    emit(".TP\n" inline(cell[1]) "\n" inline(cell[count]))
    for (i = 2; i < count; i++) {
        if (cell[i] != "") {
            emit(".br\n" inline(column[i] ": " cell[i]))
        }
    }
}

BEGIN { heading("DESCRIPTION") }

/^ *```/ { code = !code; emit(code ? ".IP\n.EX" : ".EE"); next }
code     { emit(literal($0)); next }
/^# /    { next }
/^## /   { heading(toupper(replace(substr($0, 4), "`", ""))); gap = 0; next }
/^###/   { emit(".SS " inline(substr($0, index($0, " ") + 1))); gap = 0; next }
/^$/     { gap = 1; rows = 0; next }
/^\|/    { if (++rows == 1) cells($0, column); else if (rows > 2) row($0); next }
/^- /    { emit(".IP \\(bu 2\n" inline(substr($0, 3))); gap = 0; next }
/^[0-9]+\. / { emit(".IP " $1 " 3\n" inline(substr($0, length($1) + 2))); gap = 0; next }
{
    if (gap) emit(".PP")
    gap = 0
    sub(/^ +/, "")
    emit(inline($0))
}

END {
    printf ".nr HY 0\n.TH %s %s \"\" \"odoh %s\"\n.nh\n.ad l\n", toupper(name), section, version
    print ".SH NAME\n" name " \\- " summary
    printf "%s%s%s", page["SYNOPSIS"], page["body"], page["SEE ALSO"]
}
