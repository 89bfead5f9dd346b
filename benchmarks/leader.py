"""Simulated Crazyflies follow a leader round a circle through the C header. Needs [test]."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import print_table

import consensus_framework as cf

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from deploy.circle import LAP, SPEEDING_UP, circle_design, round_the_circle
from deploy.compiled import Compiled

SECONDS = SPEEDING_UP + LAP


def rows(seeds, folder):
    for name, law in {"static": cf.StaticLaw(), "tracking": cf.TrackingLaw()}.items():
        design = circle_design(law)
        compiled = Compiled(design, folder)
        for feedforward in (False, True):
            for seed in range(seeds):
                errors = round_the_circle(design, compiled.node, SECONDS, feedforward, seed)
                figures = (
                    f"{100 * each.max():.1f} / {100 * np.sqrt((each**2).mean()):.1f}"
                    for each in (errors.flown, errors.predicted, errors.with_drag)
                )
                yield name, "yes" if feedforward else "no", seed, *figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    header = ["law", "feedforward", "seed", "flown: largest / RMS error (cm)"]
    with tempfile.TemporaryDirectory() as folder:
        measured = rows(parser.parse_args().seeds, folder)
        print_table([*header, "predicted", "predicted with drag"], measured)
