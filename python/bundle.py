"""Gives the extension module private copies of QuantLib and Highway, in the folder `libs`.

The copies let a wheel run where neither is installed. The process may also hold another QuantLib,
whose classes have the same names and other layouts, and the loader binds by name. So the copies'
files and every symbol that they define are renamed, there and in the module.
"""

import re
import shutil
import struct
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

BUNDLED = re.compile(r"lib(QuantLib|hwy)\.so[.\d]*")

SHT_DYNAMIC, SHT_DYNSYM, SHT_GNU_HASH = 6, 11, 0x6FFFFFF6
DT_NEEDED, DT_SONAME = 1, 14
SHN_UNDEF, SHN_LORESERVE = 0, 0xFF00
STT_NOTYPE = 0


def private_file_name(name: str) -> str:
    """Of the same length, so that no string in a file moves."""
    return "mb-" + name.removeprefix("lib")


def private_symbol_name(name: bytes) -> bytes:
    """Of the same length and GNU hash, h = 33 h + c, so that the file's tables stay as they are.

    A C++ name then begins with `9 in place of _Z.
    """
    return bytes([name[0] + 1, name[1] - 33]) + name[2:]


class Symbol(NamedTuple):
    name: bytes
    name_start: int
    is_defined: bool  # as code or data, unlike a version's name or a mark of the linker's


class SharedObject:
    """A 64-bit little-endian ELF file."""

    def __init__(self, path: Path) -> None:
        self.path, self.data = path, bytearray(path.read_bytes())
        if self.data[:6] != b"\x7fELF\x02\x01":
            sys.exit(f"a bundled file must be 64-bit little-endian ELF: {path} given")
        (start,) = struct.unpack_from("<Q", self.data, 0x28)
        size, count = struct.unpack_from("<HH", self.data, 0x3A)
        self.sections = [
            struct.unpack_from("<IIQQQQIIQQ", self.data, start + i * size) for i in range(count)
        ]

    def entries(self, kind: int) -> Iterator[tuple[int, int]]:
        """Where each entry of a kind of section starts, and where its strings do."""
        for _, own_kind, _, _, offset, size, link, _, _, step in self.sections:
            if own_kind == kind:
                for entry in range(offset, offset + size, step):
                    yield entry, self.sections[link][4]

    def string_at(self, start: int) -> bytes:
        return bytes(self.data[start : self.data.index(0, start)])

    def symbols(self) -> Iterator[Symbol]:
        for entry, strings in self.entries(SHT_DYNSYM):
            name, info, _, section = struct.unpack_from("<IBBH", self.data, entry)
            is_defined = SHN_UNDEF < section < SHN_LORESERVE and info % 16 != STT_NOTYPE
            yield Symbol(self.string_at(strings + name), strings + name, is_defined)

    def defined_names(self) -> set[bytes]:
        return {symbol.name for symbol in self.symbols() if symbol.is_defined}

    def rename_bundled_files(self) -> None:
        for entry, strings in self.entries(SHT_DYNAMIC):
            tag, value = struct.unpack_from("<qQ", self.data, entry)
            if tag in (DT_NEEDED, DT_SONAME):
                start = strings + value
                if BUNDLED.fullmatch(name := self.string_at(start).decode()):
                    self.data[start : start + len(name)] = private_file_name(name).encode()

    def rename_symbols(self, new_names: dict[bytes, bytes]) -> None:
        symbols = list(self.symbols())
        for name, start, _ in symbols:
            if name in new_names:
                self.data[start : start + len(name)] = new_names[name]
        # A linker may store one name as the end of another.
        for name, start, _ in symbols:
            if self.string_at(start) != new_names.get(name, name):
                sys.exit(f"symbols must not share their text: {name!r} of {self.path} does")

    def require_gnu_hash(self) -> None:
        if all(section[1] != SHT_GNU_HASH for section in self.sections):
            sys.exit(f"a bundled library must be linked with --hash-style=gnu: {self.path} given")


def linked_libraries(module: Path) -> dict[str, Path]:
    listing = subprocess.run(["ldd", module], capture_output=True, text=True, check=True).stdout
    found = re.findall(r"(\S+) => (.+?)(?: \(0x\w+\))?$", listing, re.MULTILINE)
    return {name: Path(path) for name, path in found}


def bundle(module: Path) -> None:
    folder = module.parent / "libs"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    outputs = {module: SharedObject(module)}
    ours: set[bytes] = set()
    runtime = {b"_init", b"_fini"}  # and whatever the C and C++ libraries define, which is shared
    for name, path in linked_libraries(module).items():
        library = SharedObject(path)
        if BUNDLED.fullmatch(name):
            library.require_gnu_hash()
            outputs[folder / private_file_name(name)] = library
            ours |= library.defined_names()
        else:
            runtime |= library.defined_names()
    new_names = {name: private_symbol_name(name) for name in ours - runtime}
    for path, file in outputs.items():
        file.rename_bundled_files()
        file.rename_symbols(new_names)
        path.write_bytes(file.data)


if __name__ == "__main__":
    bundle(Path(sys.argv[1]))
