import os
import re
import shutil
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests themselves run in parallel
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
# The MPI that comes with the tests lies beside Python.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
# A background job starts with SIGINT ignored, and would pass that on to the runs that tests stop.
signal.signal(signal.SIGINT, signal.default_int_handler)
LLVM = ("clang", "flang")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory, worker_id):
    """Compiled code goes to one fresh cache, which parallel test workers share."""
    base = tmp_path_factory.getbasetemp()
    os.environ["GAPTOOTH_CACHE"] = str((base if worker_id == "master" else base.parent) / "cache")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(tool): skip without this program; in CI, fail")
    config.addinivalue_line("markers", "slow: left to `make test-all`")
    config.addinivalue_line("markers", "mostly_slow: every case but the first is slow")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    begun = set()
    for item in items:
        is_later = item.function in begun and item.get_closest_marker("mostly_slow")
        needs_llvm = any(x.args[0].startswith(LLVM) for x in item.iter_markers("needs"))
        if is_later or needs_llvm:
            item.add_marker("slow")
        begun.add(item.function)


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        if not shutil.which(marker.args[0]):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{marker.args[0]} is missing")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """A file of tests that imports a missing extra is skipped, except in CI."""
    report = yield
    missing = re.search(r"ModuleNotFoundError: .*\b(sympy|bmipy)\b", str(report.longrepr))
    if report.failed and missing and not os.environ.get("CI"):
        report.outcome = "skipped"
        report.longrepr = (str(collector.path), 0, f"{missing[1]} is missing")
    return report
