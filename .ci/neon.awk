# Counts instructions in QEMU's trace of tests/platforms/examples/workloads.rs, and prints a table.
# The trace disassembles each block of code once, and then has a line for each time that it runs.

function address(text) {
    sub(/^0x/, "", text)
    sub(/^0+/, "", text)
    sub(/:$/, "", text)
    return text
}

$1 == "Trace" {
    if (!pixels) next
    split($4, parts, "/")
    block = address(parts[2])
    all += size[block]
    vector += vectors[block]
    scalar += scalars[block]
    # Code that was made at run time has no symbol.
    if (NF == 4) made += vectors[block]
    next
}

$1 == "IN:" { is_first = 1 }

$1 ~ /^0x[0-9a-f]+:$/ {
    if (is_first) {
        block = address($1)
        is_first = size[block] = vectors[block] = scalars[block] = 0
    }
    size[block]++
    if ($3 ~ /^(f|[su]cvtf)/ && $3 != "fmov") {
        if ($4 ~ /^v[0-9]+\.(2d|2s|4s),/) vectors[block]++
        else scalars[block]++
    }
}

$1 == "start" {
    if (!rows++) print "| Workload | Engine | Instructions | Vector | Scalar | Vector, by Cranelift |\n|---|---|--:|--:|--:|--:|"
    name = $2; engine = $3; pixels = $4
    all = vector = scalar = made = 0
}

$1 == "stop" {
    printf "| %s | `%s` | %.1f | %.1f | %.2f | %.1f |\n", name, engine, all / pixels, vector / pixels, scalar / pixels, made / pixels
    if (vector <= scalar) faults = faults name " is not vector code in " engine ".\n"
    pixels = 0
}

$1 == "done" { is_done = 1 }

END {
    if (!is_done) faults = faults "The workloads did not run to their end.\n"
    printf "%s", faults
    exit faults != ""
}
