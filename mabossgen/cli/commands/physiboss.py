"""Make mabossgen the engine inside PhysiBoSS, in place of libMaBoSS.

Name PhysiCell's folder, then run make as always. The models stay named in the XML settings, and
each is compiled when a simulation first uses it. An existing libMaBoSS is set aside.
"""

import argparse
import os
import sys
from contextlib import suppress
from pathlib import Path

from mabossgen.api.loading import assemble, read_statements
from mabossgen.api.model import Model
from mabossgen.cli.console import note, warn
from mabossgen.compiler.embedded.physiboss import installation, libraries
from mabossgen.errors import BuildError, ModelError, OutputError, suggestion
from mabossgen.formats.models import read_model
from mabossgen.formats.physicell import Intracellular, read_intracellulars
from mabossgen.model.configuration import is_population, population_refusal

PURPOSE = "make mabossgen the engine inside PhysiBoSS (PhysiCell)"
POSITION = 210


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take PhysiCell's folder, and --undo or --compile."""
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="PHYSICELL_FOLDER",
        help="the folder in which you run make; --compile needs none",
    )
    actions = parser.add_mutually_exclusive_group()
    actions.add_argument("--undo", action="store_true", help="put libMaBoSS back")
    actions.add_argument(
        "--compile",
        action="extend",
        nargs="+",
        type=Path,
        metavar="XML",
        help="compile the models of these settings now, so that a simulation needs neither Python "
        "nor a compiler",
    )
    # A running simulation asks for a model's library with this.
    actions.add_argument("--library", nargs=2, type=Path, help=argparse.SUPPRESS)
    parser.set_defaults(refuse=parser.error)


def execute(arguments: argparse.Namespace) -> None:
    """Install or remove the engine, or compile models and print where their libraries are."""
    folder, settings = arguments.folder, arguments.compile or []
    if arguments.library:
        return _answer_simulation(*arguments.library)
    if folder is None and len(settings) > 1 and settings[-1].is_dir():
        folder = settings.pop()
    if folder is None and not settings:
        arguments.refuse("name PhysiCell's folder, as in: mabossgen physiboss ~/PhysiCell")
    if folder is not None:
        note(
            "\n".join(installation.undo(folder) if arguments.undo else installation.install(folder))
        )
    return _compile_settings(settings, folder)


def _answer_simulation(bnd: Path, cfg: Path) -> None:
    try:
        _, library, name = _compile(bnd, cfg)
    except BuildError as error:
        advice = "Or compile it elsewhere, with `mabossgen physiboss --compile` on the XML settings"
        raise BuildError(f"cannot compile {bnd} with {cfg}: {error}\n{advice}") from error
    with suppress(OutputError):  # Without a copy, the next simulation asks again.
        libraries.keep(library, name, bnd, Path())
    sys.stdout.buffer.write(b"\0" + os.fsencode(library) + b"\0")


def _compile_settings(paths: list[Path], physicell: Path | None) -> None:
    compiled: dict[tuple[Path, Path], Model] = {}
    for path in paths:
        for used in read_intracellulars(path):
            folder = _working_folder(used, path, physicell)
            files = bnd, cfg = folder / used.bnd, folder / used.cfg
            if files not in compiled:
                compiled[files], library, name = _compile(bnd, cfg)
                print(f"{bnd} with {cfg}: {libraries.keep(library, name, bnd, folder)}")
            # A simulation can tell only that some variable is unknown, and not which.
            known = [*compiled[files].nodes, *(f"${each}" for each in compiled[files].parameters)]
            for name in sorted({*used.names} - {*known}):
                warn(f"{path} names {name}, which {bnd} lacks{suggestion(name, known)}")


def _working_folder(used: Intracellular, settings: Path, physicell: Path | None) -> Path:
    """The XML's paths start at the folder in which the simulation will run, which it omits."""
    around = [*settings.resolve().parents]
    here = [physicell] if physicell else [Path()] if Path.cwd() in around else []
    folders = [*here, *around, Path()]
    return next((each for each in folders if (each / used.bnd).is_file()), folders[0])


def _compile(bnd: Path, cfg: Path) -> tuple[Model, Path, str]:
    """The model, its library in the cache, and the name under which to keep a copy."""
    name = libraries.kept_name(bnd, cfg)
    network, implied = read_model(bnd)
    statements = (*implied, *read_statements([cfg]))
    if libraries.kept_name(bnd, cfg) != name:
        raise ModelError(f"{bnd} or {cfg} changed while it was being read; try again")
    if is_population(network, statements):
        raise population_refusal()
    model = assemble(network, statements, warn=warn)
    return model, libraries.build(model.network, model.settings, cfg), name
