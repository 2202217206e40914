"""Compute the missing rows of the stored studies: all of them, or those named as arguments."""

import sys
from pathlib import Path

from celllts.studies.batches import batches
from celllts.studies.coverage import (
    prediction_coverage,
    real_intervals,
    skewed_coverage,
    slope_coverage,
    tests_and_clusters,
)
from celllts.studies.harm import harm, planted, real_errors, warned
from celllts.studies.other_errors import missing, other_errors
from celllts.studies.pairings import pairings
from celllts.studies.panels import mixed, panels
from celllts.studies.pooled import pooled, sandwich
from celllts.studies.real_data import premium, real_data
from celllts.studies.repair_simulation import repair_simulation, spectra, wide
from celllts.studies.simulation import simulation

SIMULATED = simulation, missing, other_errors, repair_simulation, pairings, prediction_coverage, slope_coverage
REAL = harm, planted, real_errors, batches, real_data, premium, real_intervals, spectra
FURTHER = skewed_coverage, warned, tests_and_clusters, pooled, sandwich, wide, panels, mixed
STUDIES = {study.name: study for study in (*SIMULATED, *FURTHER, *REAL)}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        if name not in STUDIES:
            sys.exit(f"There is no study {name!r}. Choose from: {', '.join(STUDIES)}.")
        STUDIES[name].run(Path(__file__).parent.parent / "nbs/studies/results", n_jobs=-1)
