# Reads line counts in the lcov format. Prints the share of each file that ran, and writes each
# range of lines that did not to the file named by `unreached`.

function row(name, reached, lines) {
    printf "%-36s %5d of %5d %6.1f%%\n", name, reached, lines, 100 * reached / lines
}

function end_range() {
    if (first) print file ":" first (last > first ? "-" last : "") > unreached
    first = 0
}

BEGIN {
    FS = "[:,]"
    printf "" > unreached
}

$1 == "SF" {
    file = $0
    sub(/.*compiler\/src\//, "compiler/src/", file)
    reached = lines = 0
}

$1 == "DA" {
    lines++
    if ($3 > 0) {
        reached++
        end_range()
    } else {
        if (!first) first = $2
        last = $2
    }
}

$1 == "end_of_record" && lines {
    end_range()
    row(substr(file, length("compiler/src/") + 1), reached, lines)
    all_reached += reached
    all_lines += lines
}

END {
    row("total", all_reached, all_lines)
    print "The lines that were not reached are listed in " unreached
}
