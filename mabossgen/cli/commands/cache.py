"""List or clear the compiled models.

They are kept in the user's cache folder, or in the one that MABOSSGEN_CACHE names.
"""

import argparse
import time

from mabossgen.compiler.build import cache

PURPOSE = "list or clear the compiled models"
POSITION = 190


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action", nargs="?", choices=("list", "clear"), default="list", help="(default: list)"
    )
    parser.add_argument("--clear", action="store_true", help="the same as clear")


def execute(arguments: argparse.Namespace) -> None:
    if arguments.clear or arguments.action == "clear":
        print(f"Removed {_total(cache.clear())} from {cache.folder()}")
        return
    entries = cache.entries()
    print(
        f"{cache.folder()} holds {_total(entries)}, of at most {cache.size_limit() / 2**20:g} MiB"
    )
    for entry in entries:
        last_used = time.strftime("%Y-%m-%d %H:%M", time.localtime(entry.last_used))
        print(f"  {last_used}  {entry.size / 1024:7,.0f} KiB  {entry.path}")


def _total(entries: list[cache.Entry]) -> str:
    noun = "file" if len(entries) == 1 else "files"
    return f"{len(entries)} {noun} ({sum(entry.size for entry in entries) / 2**20:.1f} MiB)"
