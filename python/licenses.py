"""Collects the licence of each library that the wheel holds, from where that library is installed.

Usage: python licenses.py <folder to fill> <library>=<folder of its headers>...

A file <library>.txt in the folder that the variable QLMBINARY_LICENSES names comes first.
"""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import NamedTuple


class Library(NamedTuple):
    folder: str  # of its headers
    packages: tuple[str, ...]  # patterns of its names in Debian, Fedora, Arch, conda and vcpkg
    last_words: str  # of its licence, which a summary or a pointer lacks


_BSD = "EVEN IF ADVISED OF THE POSSIBILITY OF SUCH DAMAGE"
_MIT = "THE USE OR OTHER DEALINGS IN THE SOFTWARE"
LIBRARIES = {
    "QuantLib": Library("ql", ("libquantlib*", "quantlib", "QuantLib"), _BSD),
    "Boost": Library("boost", ("libboost[0-9]*-dev", "libboost-headers", "boost", "boost-*"), _MIT),
    "Highway": Library("hwy", ("libhwy*", "highway*"), "END OF TERMS AND CONDITIONS"),
    "nlohmann-json": Library("nlohmann", ("nlohmann[-_]json*", "json-devel"), _MIT),
    "nanobind": Library("nanobind", ("nanobind*",), _BSD),
    "robin-map": Library("tsl", ("robin-map*",), _MIT),
}
_LICENSE_FILE = re.compile(r"licen[cs]e|copyright|copying|notice", re.IGNORECASE)
_DEBIAN_POINTER = re.compile(r"/usr/share/common-licenses/([\w.+-]*\w)")


def _read(path: Path) -> str:
    data = path.read_bytes()
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _licenses_in(folder: Path) -> str:
    files = sorted(path for path in folder.glob("*") if _LICENSE_FILE.match(path.name))
    return "\n\n".join(_read(path) for path in files if path.is_file())


def _with_texts_pointed_to(text: str, prefix: Path) -> str:
    """Debian keeps one copy of the common licences."""
    names = sorted(set(_DEBIAN_POINTER.findall(text)))
    paths = [prefix / "share/common-licenses" / name for name in names]
    return "\n\n".join([text, *(_read(path) for path in paths if path.is_file())])


def _installed_under(prefix: Path, package: str) -> Iterator[str]:
    for record in sorted(prefix.glob(f"conda-meta/{package}-[0-9]*.json")):
        if unpacked := json.loads(_read(record)).get("extracted_package_dir"):
            yield _licenses_in(Path(unpacked, "info/licenses"))
    for parent in ("share/licenses", "share/doc", "share"):
        for folder in sorted(prefix.glob(f"{parent}/{package}")):
            yield _with_texts_pointed_to(_licenses_in(folder), prefix)


def _candidates(name: str, headers: Path) -> Iterator[str]:
    if name == "nanobind":
        files = (file for each in metadata.distributions(name=name) for file in each.files or [])
        yield from (_read(Path(file.locate())) for file in files if _LICENSE_FILE.match(file.name))
    if name == "robin-map" and (header := headers / "tsl/robin_map.h").is_file():
        # nanobind ships its headers alone, and each begins with the whole licence.
        yield re.sub(r"(?m)^(/\*+| \* ?)", "", _read(header).partition("*/")[0]).strip() + "\n"
    for package in LIBRARIES[name].packages:
        yield from _installed_under(headers.parent, package)
    if not headers.name.endswith("include"):  # a source tree
        yield _licenses_in(headers)
    elif len(list(headers.iterdir())) == 1:  # a prefix that holds no other library, as Homebrew's
        yield _licenses_in(headers.parent)


def _is_whole(name: str, text: str) -> bool:
    return LIBRARIES[name].last_words in " ".join(text.split())


def license_of(name: str, headers: Path) -> str:
    folder = os.environ.get("QLMBINARY_LICENSES")
    if folder and (given := Path(folder, f"{name}.txt")).is_file():
        if not (text := _read(given)).strip():
            sys.exit(f"{given} must hold the licence of {name}: an empty file given")
        return text
    for text in _candidates(name, (headers / LIBRARIES[name].folder).resolve().parent):
        if _is_whole(name, text):
            return text
    sys.exit(
        f"the wheel must hold the whole licence of {name}, which was not found near {headers}: "
        f"save it as {name}.txt in a folder, and set the variable QLMBINARY_LICENSES to that "
        "folder's full path"
    )


def quantlibs_holders(headers: Path) -> str:
    """A distribution's copy of the licence may be many years older than the code."""
    notices = {
        " ".join(line.split())
        for header in headers.glob("ql/**/*.hpp")
        for line in re.findall(r"Copyright (?:\([Cc]\)|©).*", _read(header))
    }
    return "\n\nThe headers of this version say:\n\n" + "\n".join(sorted(notices)) + "\n"


def collect(destination: Path, headers: dict[str, Path]) -> None:
    texts = {name: license_of(name, folder) for name, folder in headers.items()}
    if "QuantLib" in texts:
        texts["QuantLib"] += quantlibs_holders(headers["QuantLib"])
    shutil.rmtree(destination, ignore_errors=True)
    destination.mkdir(parents=True)
    for name, text in texts.items():
        (destination / f"{name}.txt").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    pairs = (argument.split("=", 1) for argument in sys.argv[2:])
    collect(Path(sys.argv[1]), {name: Path(folder) for name, folder in pairs})
