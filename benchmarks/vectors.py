"""Whether the compiler really emits vector instructions for the innermost loops."""

import os
import re
import tempfile

# Numba shows the machine code only of what it has compiled itself, and not of what it loads from a cache.
with tempfile.TemporaryDirectory() as empty_cache:
    os.environ["NUMBA_CACHE_DIR"] = empty_cache
    os.environ["LEOBP_THREADS"] = "1"  # or helper processes would compile into that cache

    from common import ROOT, header, row

    import leobp
    from leobp.placement.bound.weights import improve
    from leobp.placement.core.proximity import _fill_rows
    from leobp.radio.interference import _receive
    from leobp.world.geometry.sight import _highest

    leobp.simulate(
        leobp.load_scenario(ROOT / "scenarios" / "paper_snapshot.yaml", {"solvers": ["anneal"], "radio": {}})
    )

# Arithmetic and comparisons on several doubles at once: of AVX on x86, or of NEON on Arm.
PACKED = re.compile(
    r"^\s*(?:v(?:add|sub|mul|div|sqrt|cmp\w*)pd\s.*%[yz]mm|f(?:add|sub|mul|div|sqrt|cm\w+)\s+v\d+\.2d)", re.M
)
KERNELS = {
    "pair tests of the graph": _fill_rows,
    "elevations of satellites": _highest,
    "pricing cliques": improve,
    "paths and angles of interference": _receive,
}

header("Vector instructions", "loop", "instructions")
for title, kernel in KERNELS.items():
    count = len(PACKED.findall(kernel.inspect_asm(kernel.signatures[0])))
    row(title, count)
    assert count, f"{title}: the compiler emitted none"
