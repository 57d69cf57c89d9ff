"""Put the names MaBoSS, MaBoSS_128n, PopMaBoSS and so on on the PATH, as links to mabossgen-maboss.

pyMaBoSS and scripts that call MaBoSS by name then use mabossgen unchanged. A file that already
has one of these names is never replaced.
"""

import argparse
import os
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

from mabossgen.cli.console import note
from mabossgen.errors import OutputError

PURPOSE = "put the names MaBoSS, MaBoSS_128n, PopMaBoSS and so on on the PATH"
POSITION = 220

_ENGINE = "mabossgen-maboss"
_NAMES = ("MaBoSS", "MaBoSS_128n", "MaBoSS_256n", "MaBoSS_512n", "MaBoSS_1024n", "PopMaBoSS")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="FOLDER",
        help=f"where the links go (default: beside {_ENGINE})",
    )
    parser.add_argument("--remove", action="store_true", help="take the links away again")


def execute(arguments: argparse.Namespace) -> None:
    engine = _find_engine()
    folder = (arguments.folder or engine.parent).absolute()
    links = [folder / name for name in _NAMES]
    try:
        if arguments.remove:
            _remove(links)
        else:
            _create(links, engine)
    except OSError as error:
        reason = f"{error.strerror}; name another folder, as in: mabossgen link ~/.local/bin"
        raise OutputError(f"cannot change {folder}: {reason}") from None


def _find_engine() -> Path:
    for folder in (Path(sys.argv[0]).parent, sysconfig.get_path("scripts"), None):
        if found := shutil.which(_ENGINE, path=folder):
            return Path(found).absolute()
    raise OutputError(f"{_ENGINE} is not installed; install mabossgen with pip")


def _is_ours(link: Path) -> bool:
    return link.is_symlink() and link.readlink().name == _ENGINE


def _create(links: list[Path], engine: Path) -> None:
    for link in links:
        if os.path.lexists(link) and not _is_ours(link):
            raise OutputError(f"{link} exists and is left as it is; name another folder")
    folder = links[0].parent
    folder.mkdir(parents=True, exist_ok=True)
    for link in links:
        link.unlink(missing_ok=True)
        link.symlink_to(engine)
        print(link)
    found = [shutil.which(name) for name in _NAMES]
    if not all(path and _is_ours(Path(path)) for path in found):
        export = f'export PATH={shlex.quote(str(folder))}:"$PATH"'
        note(f"These names do not lead to the links yet. Put their folder first: {export}")


def _remove(links: list[Path]) -> None:
    ours = [link for link in links if _is_ours(link)]
    for link in ours:
        link.unlink()
    note(f"Removed {len(ours)} links from {links[0].parent}")
