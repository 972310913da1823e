# Makes ammpgod.yaml(5) from docs/configuration.md, which is the one source of both.
# usage: awk -v docs=FOLDER -f man/configuration.awk docs/configuration.md
#
# General converters keep tables as tables, whose long cells are unreadable in a terminal. Here each
# row becomes a tagged paragraph. Only the Markdown that this page uses is understood.

function replace(text, old, new,    done, at) {
    done = ""
    while ((at = index(text, old))) {
        done = done substr(text, 1, at - 1) new
        text = substr(text, at + length(old))
    }
    return done text
}

function literal(text) {
    return replace(replace(replace(text, "\\", "\\e"), "-", "\\-"), "\"", "\\(dq")
}

# A link keeps its words, and names the manual's page if it leads to another one.
function unlink(text,    words, page) {
    while (match(text, /\[[^][]*\]\([^)]*\)/)) {
        words = page = substr(text, RSTART + 1, RLENGTH - 2)
        sub(/\]\(.*/, "", words)
        sub(/.*\]\(/, "", page)
        sub(/#.*/, "", page)
        words = words (page == "" ? "" : " (" page ")")
        text = substr(text, 1, RSTART - 1) words substr(text, RSTART + RLENGTH)
    }
    return text
}

function prose(text,    count, parts, k, done) {
    count = split(unlink(text), parts, "`")
    for (k = 1; k <= count; k++)
        done = done (k % 2 ? parts[k] : "\\fB" literal(parts[k]) "\\fR")
    return "\\&" done
}

# Links and code may run over the end of a line, so a paragraph is converted whole.
function end_paragraph() {
    if (paragraph != "")
        print ".PP\n" prose(paragraph)
    paragraph = ""
    columns = 0
}

# The second of three columns is a default, if the header says so. Any other is named by its header.
function print_row(cells,    tag, k) {
    tag = cells[1]
    if (header[2] == "Default" && cells[2] != "")
        tag = tag (cells[2] == "required" ? " (required)" : " (default: " cells[2] ")")
    print ".TP\n" prose(tag)
    for (k = 2; k <= columns; k++)
        if (header[k] != "Default" && cells[k] != "")
            print prose((header[k] == "Meaning" ? "" : header[k] ": ") cells[k] ".")
}

function split_row(line, cells) {
    sub(/^\| */, "", line)
    sub(/ *\|$/, "", line)
    return split(line, cells, / *\| */)
}

BEGIN {
    print ".TH AMMPGOD.YAML 5 \"\" ammpgo \"File Formats\""
    print ".SH NAME\nammpgod.yaml \\- the configuration of one robot's daemon"
}

/^```/ {
    end_paragraph()
    print (example ? ".EE\n.RE" : ".PP\n.RS 4\n.EX")
    example = !example
    next
}
example { print "\\&" literal($0); next }
/^# / { print ".SH DESCRIPTION"; next }
/^## / { end_paragraph(); print ".SH " toupper(substr($0, 4)); next }
/^\| --/ { next }
/^\|/ && !columns { end_paragraph(); columns = split_row($0, header); next }
/^\|/ { split_row($0, row); print_row(row); next }
/^$/ { end_paragraph(); next }
{ paragraph = paragraph (paragraph == "" ? "" : " ") $0 }

END {
    end_paragraph()
    print ".SH SEE ALSO\n.BR ammpgo (1),\n.BR ammpgod (8)\n.PP"
    print "The pages named in brackets are those of the manual, which is installed in\n.IR " docs " ."
}
