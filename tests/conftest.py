import os
import shutil
import tempfile

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """One fresh cache for the run, which its workers inherit. Set EVENCELL_CACHE to keep one."""
    if "EVENCELL_CACHE" not in os.environ:
        folder = os.environ["EVENCELL_CACHE"] = tempfile.mkdtemp(prefix="evencell-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
