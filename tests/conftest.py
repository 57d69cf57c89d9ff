"""Fixtures for every test: the folders of models, and a cache that is not the user's."""

import os
import signal
from pathlib import Path

import pytest
from reference import ABSENT, ROOT, SHARED

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture(scope="session")
def shared():
    """The folder of published models and reference cases, which is not part of the project."""
    if not (SHARED / "models").is_dir():
        pytest.skip(ABSENT)
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def session_cache(tmp_path_factory):
    """One cache for the session, so that its workers compile each network once between them."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    folder = Path(os.environ.get("MABOSSGEN_TEST_CACHE", folder))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MABOSSGEN_CACHE", str(folder))
        yield folder
