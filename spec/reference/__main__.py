"""python -m spec.reference ARCHIVE [-o FOLDER] [--samples]"""

import argparse
import os
import sys
from pathlib import Path

from . import Archive, RefusedError, arrays, decode
from .notation import require


def npy(array: arrays.Array) -> bytes:
    header = repr({"descr": array.dtype, "fortran_order": False, "shape": array.shape}).encode()
    header += b" " * (-(len(header) + 11) % 64) + b"\n"
    return b"\x93NUMPY\x01\x00" + len(header).to_bytes(2, "little") + header + array.data


def write_files(archive: Archive, folder: Path) -> None:
    files = dict(archive.rebuilt.files)
    if archive.description.form and not files:
        files["array.npy"] = npy(arrays.rebuild(archive))
    for name in files:
        require(Path(name).name == name, f"{name!r} is not a plain file name on this system")
        require(not (folder / name).exists(), f"{str(folder / name)!r} exists already")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with (folder / name).open("xb") as file:
            file.write(content)
        if name in archive.attributes:
            mode, time = archive.attributes[name]
            os.utime(folder / name, ns=(time, time))
            (folder / name).chmod(mode)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m spec.reference", description="Decode and check an ecgz archive."
    )
    parser.add_argument("archive", type=Path)
    parser.add_argument(
        "-o", dest="folder", type=Path, help="write its source files, or array.npy, to this folder"
    )
    parser.add_argument("--samples", action="store_true", help="print a line for each signal; - is invalid")
    options = parser.parse_args(arguments)
    try:
        archive = decode(options.archive.read_bytes())
        is_embedded = archive.embedded.tracks or archive.embedded.is_undescribed
        require(not (options.samples and is_embedded), "its samples are in its source files: use -o")
        if options.folder:
            write_files(archive, options.folder)
    except (RefusedError, OSError) as error:
        print(f"{options.archive}: {error}", file=sys.stderr)
        return 1
    for _, text in archive.caveats:
        print(f"{options.archive}: caveat: {text!r}", file=sys.stderr)
    if options.samples:
        for number in range(len(archive.description.signals)):
            print(*(sample[0] if sample else "-" for sample in archive.signal(number)))
    else:
        print(f"{options.archive}: sound, SHA-256 {archive.digest[:32].hex()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
