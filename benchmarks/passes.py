"""Rise and set beside the predictions of other software.

The JSON file has `cases`, each with `tle`, `observer`, `mask_deg` and `passes`.
"""

import argparse
import json
import tempfile
from pathlib import Path

import pandas as pd
from common import header, row

import leobp
from leobp.scenario.pass_table import pass_table
from leobp.scenario.setup import set_up

if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("predictions", type=Path)
    header("Rise and set", "case", "passes", "times", "worst difference in seconds")
    for case in json.loads(options.parse_args().predictions.read_text())["cases"]:
        known = [(key, pd.Timestamp(each[key])) for each in case["passes"] for key in ("rise", "set") if key in each]
        start, end = (pick(time for _, time in known) for pick in (min, max))
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "case.tle").write_text("\n".join(case["tle"]))
            scenario = {
                "satellites": {"file": Path(scratch, "case.tle")},
                "users": pd.DataFrame([case["observer"]]),
                "time": {"start": start - pd.Timedelta(hours=1), "duration_s": (end - start).total_seconds() + 7200},
                "beams": {"min_elevation_deg": case["mask_deg"]},
            }
            ours = pass_table(set_up(leobp.load_scenario(scenario)))
        worst = max((ours[key] - time).abs().min().total_seconds() for key, time in known)
        row(case["id"], len(case["passes"]), len(known), f"{worst:.2f}")
