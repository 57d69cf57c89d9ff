"""Copy the example models and notebooks that the manual uses into a folder.

A file that is already there is never overwritten. To get it afresh, remove it or name another
folder.
"""

import argparse
import os
from pathlib import Path

from mabossgen.cli.console import note
from mabossgen.compiler import resources
from mabossgen.errors import OutputError, listed
from mabossgen.output import make_folder, write_all

PURPOSE = "copy the example models and notebooks into a folder"
POSITION = 160


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("examples"),
        metavar="FOLDER",
        help="the folder to fill, which is made if need be (default: examples)",
    )


def execute(arguments: argparse.Namespace) -> None:
    folder, examples = arguments.folder, _examples()
    missing = [name for name in examples if not os.path.lexists(folder / name)]
    for parent in sorted({(folder / name).parent for name in missing}):
        make_folder(parent)
    write_all((folder / name, examples[name]) for name in missing)
    if missing:
        print(f"Copied {len(missing)} of the {len(examples)} example files to {folder}")
    else:
        print(f"{folder} already has all {len(examples)} example files")
    if changed := [str(name) for name, data in examples.items() if _differs(folder / name, data)]:
        note(f"Kept your own {listed(changed)}. For the originals, name another folder.")


def _examples() -> dict[Path, bytes]:
    """Each file by its path within the examples, without what Python and Jupyter leave there."""
    # They lie beside the templates, in a wheel as in a checkout.
    source = resources.folder("templates").with_name("examples")
    names = sorted(path.relative_to(source) for path in source.rglob("*") if path.is_file())
    if not names:
        raise OutputError(f"the examples are missing from {source}; install mabossgen again")
    return {
        name: (source / name).read_bytes()
        for name in names
        if not any(part.startswith((".", "__")) for part in name.parts)
    }


def _differs(path: Path, data: bytes) -> bool:
    try:
        return path.stat().st_size != len(data) or path.read_bytes() != data
    except OSError:
        return True
