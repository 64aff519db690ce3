"""Gives the extension module private copies of QuantLib and Highway, in the folder `libs`.

The copies let a wheel run where neither is installed. They also keep our QuantLib apart from the
one in QuantLib-Python: GCC marks singletons as GNU-unique symbols, which the loader merges across
a whole process, even between versions that disagree on their layout. Here they become weak ones.
"""

import re
import shutil
import struct
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

BUNDLED = re.compile(r"lib(QuantLib|hwy)\.so[.\d]*")
# Of the same length as "lib", so that no string in a file moves.
PRIVATE_PREFIX = b"mb-"

SHT_DYNAMIC, SHT_DYNSYM = 6, 11
DT_NEEDED, DT_SONAME = 1, 14
STB_WEAK, STB_GNU_UNIQUE = 2, 10


class SharedObject:
    """A 64-bit little-endian ELF file."""

    def __init__(self, path: Path) -> None:
        self.data = bytearray(path.read_bytes())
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

    def use_private_names(self) -> None:
        for entry, strings in self.entries(SHT_DYNAMIC):
            tag, value = struct.unpack_from("<qQ", self.data, entry)
            if tag in (DT_NEEDED, DT_SONAME):
                start = strings + value
                if BUNDLED.fullmatch(self.data[start : self.data.index(0, start)].decode()):
                    self.data[start : start + len(PRIVATE_PREFIX)] = PRIVATE_PREFIX

    def weaken_unique_symbols(self) -> None:
        for entry, _ in self.entries(SHT_DYNSYM):
            binding, kind = divmod(self.data[entry + 4], 16)
            if binding == STB_GNU_UNIQUE:
                self.data[entry + 4] = STB_WEAK * 16 + kind


def copy_notice(library: Path, destination: Path) -> None:
    """Their licences ask that the notice go with every copy; Debian says where it is."""
    if shutil.which("dpkg-query"):
        owner = subprocess.run(["dpkg-query", "-S", library], capture_output=True, text=True)
        notice = Path("/usr/share/doc", owner.stdout.split(":")[0], "copyright")
        if notice.is_file():
            shutil.copyfile(notice, destination)


def bundle(module: Path) -> None:
    folder = module.parent / "libs"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    linked = subprocess.run(["ldd", module], capture_output=True, text=True, check=True).stdout
    for name, path in re.findall(r"(\S+) => (.+?)(?: \(0x\w+\))?$", linked, re.MULTILINE):
        if found := BUNDLED.fullmatch(name):
            library = SharedObject(Path(path))
            library.use_private_names()
            library.weaken_unique_symbols()
            (folder / name.replace("lib", PRIVATE_PREFIX.decode(), 1)).write_bytes(library.data)
            copy_notice(Path(path).resolve(), folder / f"{found[1]}.copyright")
    own = SharedObject(module)
    own.use_private_names()
    module.write_bytes(own.data)


if __name__ == "__main__":
    bundle(Path(sys.argv[1]))
