"""The demo with an empty cache of compiled code and with a full one, beside an older release."""

import argparse
import os
import tempfile
from pathlib import Path

from common import LEOBP, ROOT, header, process, row

if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--release", type=Path, help="a checkout of the release to compare with")
    header("The first run", "code", "first s", "second s", "compiling s")
    for name, code in (("old", options.parse_args().release), ("new", ROOT)):
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["NUMBA_CACHE_DIR"] = scratch
            words = [*LEOBP, "run", "scenarios/gulf_pass.yaml", "--out", Path(scratch, "run"), "--overwrite"]
            if code:
                first, second = (process(words, code)[0] for _ in range(2))
                row(name, f"{first:.1f}", f"{second:.1f}", f"{first - second:.1f}")
