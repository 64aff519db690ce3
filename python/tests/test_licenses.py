"""The licences of what the wheel holds, and how they are collected."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import qlmbinary as mb

WHOLE = "Made-up terms.\nEND OF TERMS\n AND CONDITIONS\n"
POINTER = 'The terms are in "/usr/share/common-licenses/Made-up-2.0".'


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("QuantLib", ["RiskMap", "Redistributions in binary form", "SUCH DAMAGE"]),
        ("Boost", ["Boost Software License - Version 1.0", "DEALINGS IN THE SOFTWARE"]),
        ("Highway", ["Grant of Patent License", "Accepting Warranty or Additional Liability"]),
        ("nlohmann-json", ["Niels Lohmann", "Permission is hereby granted", "IN THE SOFTWARE"]),
        ("nanobind", ["Wenzel Jakob", "Redistributions in binary form", "SUCH DAMAGE"]),
        ("robin-map", ["Goetghebuer-Planchon", "Permission is hereby granted", "IN THE SOFTWARE"]),
    ],
)
def test_the_wheel_holds_each_licence(name, phrases):
    text = (Path(mb.__file__).parent / f"licenses/{name}.txt").read_text(encoding="utf-8")
    assert [phrase for phrase in phrases if phrase not in " ".join(text.split())] == []


@pytest.fixture
def collect(root, tmp_path):
    """Lays out files under a prefix, and collects Highway's licence with no other program."""

    def run(files):
        for name, text in ({"include/hwy/highway.h": "", "include/other.h": ""} | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        script, result = root / "python/licenses.py", tmp_path / "result"
        done = subprocess.run(
            [sys.executable, script, result, f"Highway={tmp_path / 'include'}"],
            env=os.environ | {"PATH": "", "QLMBINARY_LICENSES": str(tmp_path / "supplied")},
            capture_output=True,
            text=True,
        )
        return (done.returncode, done.stderr or (result / "Highway.txt").read_text())

    return run


@pytest.mark.parametrize(
    "files",
    [
        {"share/doc/libhwy1/copyright": POINTER, "share/common-licenses/Made-up-2.0": WHOLE},
        {"share/licenses/highway/LICENSE": WHOLE},
        {"share/highway/copyright": WHOLE},
        {"supplied/Highway.txt": WHOLE, "share/highway/copyright": "END OF TERMS AND CONDITIONS"},
    ],
)
def test_a_licence_is_found_where_it_is_installed_or_supplied(collect, files):
    status, text = collect(files)
    assert status == 0 and WHOLE in text


def test_a_licence_is_found_in_condas_package(collect, tmp_path):
    record = json.dumps({"extracted_package_dir": str(tmp_path / "unpacked")})
    files = {"conda-meta/libhwy-1.4.0-h0.json": record, "unpacked/info/licenses/LICENSE": WHOLE}
    assert collect(files) == (0, WHOLE)


@pytest.mark.parametrize(
    "files", [{}, {"share/doc/libhwy1/copyright": POINTER}, {"LICENSE": WHOLE}]
)
def test_a_missing_licence_or_a_pointer_or_anothers_stops_the_build(collect, files):
    status, message = collect(files)
    assert status != 0 and "Highway.txt" in message and "QLMBINARY_LICENSES" in message
