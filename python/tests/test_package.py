import ast
import re
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import desk
import qlmbinary as mb
from qlmbinary import _core


def test_the_version_is_the_librarys():
    assert mb.__version__ == version("qlmbinary")


@pytest.mark.parametrize("module", [mb, mb.products])
def test_every_public_name_is_documented(module):
    named = {name: getattr(module, name) for name in module.__all__ if name != "__version__"}
    for name, kind in list(named.items()):
        if isinstance(kind, type) and not issubclass(kind, tuple):
            members = {key: value for key, value in vars(kind).items() if not key.startswith("_")}
            named |= {
                f"{name}.{key}": value
                for key, value in members.items()
                if callable(value) or isinstance(value, property)
            }
    assert [name for name, value in named.items() if not value.__doc__] == []


def test_the_stubs_name_what_the_module_has():
    def names_in(body):
        named = (
            getattr(node, "name", None) or getattr(getattr(node, "target", None), "id", None)
            for node in body
        )
        return {name for name in named if name and not name.startswith("_")}

    def names_of(thing):
        return {name for name in vars(thing) if not name.startswith(("_", "@"))}

    folder = Path(mb.__file__).parent
    stubs = ast.parse((folder / "_core.pyi").read_text()).body
    assert (folder / "py.typed").exists()
    assert names_in(stubs) == names_of(_core)
    for kind in stubs:
        if isinstance(kind, ast.ClassDef) and not kind.bases:
            assert names_in(kind.body) == names_of(getattr(_core, kind.name)), kind.name


def test_no_quantlib_of_the_system_is_loaded(new_python):
    maps = new_python("import qlmbinary; print(open('/proc/self/maps').read())")
    loaded = {Path(path) for path in re.findall(r"/\S*(?:QuantLib|hwy)\S*", maps)}
    assert {path.parent for path in loaded} == {(Path(mb.__file__).parent / "libs").resolve()}


@pytest.mark.parametrize("first", ["QuantLib", "qlmbinary"])
def test_either_quantlib_may_be_loaded_globally(new_python, first):
    printed = new_python(f"""
import os, sys
sys.setdlopenflags(os.RTLD_NOW | os.RTLD_GLOBAL)
import {first}
import QuantLib as ql
import desk, qlmbinary as mb, quantlib_desk as qd
ql.Settings.instance().evaluationDate = qd.day(0)
option = ql.VanillaOption(ql.PlainVanillaPayoff(1, 100), ql.EuropeanExercise(qd.day(360)))
option.setPricingEngine(ql.AnalyticEuropeanEngine(qd.process()))
print(option.NPV(), mb.price(desk.call(), mb.Market(qd.process())).value)
""")
    assert list(map(float, printed.split())) == pytest.approx([desk.call_value()] * 2)


def test_no_symbol_of_a_bundled_library_is_offered_or_sought_by_its_own_name():
    files = [_core.__file__, *(Path(mb.__file__).parent / "libs").iterdir()]
    listing = subprocess.run(["nm", "-D", *files], capture_output=True, text=True, check=True)
    assert re.findall(r" _Z\S*(?:8QuantLib|5boost|3hwy)\S*", listing.stdout) == []
    assert "8QuantLib" in listing.stdout


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/desk.md",
        "docs/market.md",
        "docs/one-trade.md",
        "docs/python.md",
        "docs/smiles.md",
        "docs/stored-trades.md",
    ],
)
def test_the_manuals_python_runs(root, tmp_path, new_python, page):
    shutil.copytree(root / "python/examples", tmp_path / "python/examples")
    blocks = re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.DOTALL)
    assert new_python("\n".join(blocks)).strip()


@pytest.mark.parametrize("name", ["callable-note", "desk-day", "fitted-note"])
def test_the_notebooks_run(root, tmp_path, name):
    notebook = nbformat.read(root / f"python/examples/{name}.ipynb", as_version=4)
    shutil.copytree(root / "python/examples", tmp_path, dirs_exist_ok=True)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
