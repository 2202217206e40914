"""Time celllts beside its peers: all benchmarks, or those named as arguments. Run it from the project's root."""

import sys
import warnings

import pandas as pd

from celllts import AdaptiveCellLTS, RepairLTS, SparseCellLTS
from celllts.benchmarks import BENCHMARKS
from celllts.examples import people

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # the tables are spoiled on purpose
    benchmarks = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    for estimator in (AdaptiveCellLTS, RepairLTS, SparseCellLTS):  # compile before any clock starts
        estimator().fit(*people()[:2])
    for name in sys.argv[1:] or benchmarks:
        if name not in benchmarks:
            sys.exit(f"There is no benchmark {name!r}. Choose from: {', '.join(benchmarks)}.")
        rows = []
        for row in benchmarks[name]():
            print(name, row, flush=True)
            rows.append(row)
        pd.DataFrame(rows).to_csv(f"nbs/studies/results/speed_{name}.csv", index=False, float_format="%.4g")
