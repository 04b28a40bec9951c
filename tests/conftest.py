import os
import shutil
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of public ECG databases."""
    folder = os.environ.get("HOLTERQT_DATA")
    if not folder:
        pytest.skip("needs real ECG: set HOLTERQT_DATA to the folder of databases")
    return Path(folder).resolve()


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def no_plugins_left():
    """What a test loads is gone after it."""
    from holterqt.plugins import registry

    path = list(sys.path)
    yield
    sys.path[:] = path
    for key in [key for key, plugin in registry._LOADED.items() if plugin.digest]:
        del registry._LOADED[key]
