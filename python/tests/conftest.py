import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
import QuantLib as ql

import desk
import qlmbinary as mb

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def fresh_settings():
    ql.Settings.instance().evaluationDate = ql.Date.from_date(desk.TODAY)
    ql.Settings.instance().includeReferenceDateEvents = False


@pytest.fixture(autouse=True)
def no_false_alarms():
    """A test that expects a warning says so."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", mb.InputWarning)
        yield


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def market():
    return desk.plain_market()


@pytest.fixture(scope="session")
def peer():
    """Runs the C++ program of test-suite/peer."""
    path = Path(os.environ.get("QLMBINARY_PEER", ROOT / "build/test-suite/qlmbinary-peer"))
    if "QLMBINARY_PEER" not in os.environ and not path.exists():
        pytest.skip("needs the C++ side, which `bash cmake/run.sh test` builds")

    def run(*words, text=""):
        done = subprocess.run([path, *words], input=text, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def new_python(tmp_path):
    """Runs code in an interpreter of its own, and gives what it printed."""

    def run(code):
        folders = [Path(__file__).parent, Path(mb.__file__).parents[1]]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
        done = subprocess.run(
            [sys.executable, "-c", code],
            capture_output=True,
            text=True,
            cwd=tmp_path,
            env=environment,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
