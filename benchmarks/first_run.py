"""The demo with an empty cache of compiled code and with a full one, beside an older release."""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from common import LEOBP, ROOT, header, process, row


def first_and_second(code):
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NUMBA_CACHE_DIR"] = scratch
        words = [*LEOBP, "run", "scenarios/gulf_pass.yaml", "--out", Path(scratch, "run"), "--overwrite"]
        first, second = (process(words, code)[0] for _ in range(2))
    return first, second, first - second


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--release", type=Path, help="a checkout of the release to compare with")
    options.add_argument("--rounds", type=int, default=3)
    given = options.parse_args()
    codes = {"new": ROOT} | ({"old": given.release} if given.release else {})
    rounds = np.array([[first_and_second(code) for code in codes.values()] for _ in range(given.rounds)])
    header("The first run, in medians", "code", "first s", "second s", "compiling s", "in each round")
    for name, times in zip(codes, rounds.transpose(1, 0, 2), strict=True):
        row(name, *(f"{median:.1f}" for median in np.median(times, 0)), ", ".join(f"{s:.1f}" for s in times[:, 2]))
