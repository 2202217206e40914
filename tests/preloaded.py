"""What the process that is forked for each notebook has loaded already. Loading it takes longer than most notebooks.

The fork server itself runs no notebook, so none can depend on another.
"""

import gc
import os
import warnings
from contextlib import suppress
from importlib import import_module

from IPython.core import pylabtools
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import celllts

SLOW_IMPORTS = ["celllts.datasets", "celllts.plot", "formulaic", "nbdev.test", "pytest", "scipy.stats", "seaborn"]


def load_kernels():
    "Small fits make numba read the kernels from its cache, or compile them."
    X, _, y = import_module("celllts.examples").patients(100)
    for Model in (celllts.CellLTS, celllts.RepairLTS, celllts.SparseCellLTS):
        Model().fit(X, y).predict_interval(X)


def draw(figure, **options):
    "No one sees a test's figures, so each is drawn once, and not cropped, enlarged and compressed too."
    FigureCanvasAgg(figure).draw()


# The other cores are busy with tests, so `n_jobs=-1` need not start more processes. `n_jobs=2` still does.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
pylabtools.retina_figure = draw
for name in SLOW_IMPORTS:
    import_module(name)
# A fault in a fit is left to the notebooks that meet it, which say more than a server that fails to start.
with suppress(Exception), warnings.catch_warnings(action="ignore"):
    load_kernels()
draw(Figure().add_subplot(title="$x$").figure)  # loads the fonts and the parser of formulas
gc.collect()
gc.freeze()  # or each fork's collector would visit all these objects, and so copy their memory
