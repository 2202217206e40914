"""What all tests share: the US Cancer table, closed figures, the order of a run, and no skips under CI."""

import gc
import os
import sys

import pytest

FEW_KERNELS = ["test_conftest", "test_datasets", "test_kernel_cache", "test_power", "test_reading", "test_writing"]


@pytest.fixture(scope="session")
def cancer():
    "The whole US Cancer table, if it is on disk. It is shared between tests: copy it before changing it."
    from celllts.datasets import find_us_cancer, load_us_cancer

    file = find_us_cancer()
    if file is None:
        pytest.skip(
            "The US Cancer table is not on disk. Set CELLLTS_DATA to the folder that holds cancer_reg.csv, "
            "or call celllts.datasets.load_us_cancer() once to download it."
        )
    return load_us_cancer(file)


@pytest.hookimpl(trylast=True)  # after `-m` has dropped its tests
def pytest_collection_modifyitems(config, items):
    """Order the tests for two workers, of which each starts with one half and then takes from the other's end.

    The first runs the notebooks, so the run ends with short tests. While it compiles the kernels, the second runs tests
    that need few of them, and later finds the rest in numba's cache.
    """
    if hasattr(config, "workerinput"):
        light = [item for item in items if item.path.stem in FEW_KERNELS]
        others = [item for item in items if item.path.stem not in FEW_KERNELS]
        others.sort(key=lambda item: item.get_closest_marker("notebook") is None)
        items[:] = [*others[: len(items) // 2], *light, *others[len(items) // 2 :]]


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # the modules stay to the end, so the collector need not visit them again


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    "The commands note their outputs in the user's cache folder."
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("celllts.files.overwriting.user_cache_path", lambda _: tmp_path_factory.getbasetemp() / "cache")
        yield


@pytest.fixture(autouse=True)
def close_figures():
    "A figure that one test leaves open would show up in whichever test its worker runs next."
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def fail_if_skipped_under_ci(report):
    "pytest also reports an expected failure as skipped; that one stands."
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"Nothing may be skipped when CI is set. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return fail_if_skipped_under_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return fail_if_skipped_under_ci((yield))
