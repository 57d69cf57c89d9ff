"""Writing an ensemble's members into a folder."""

import re
from collections.abc import Sequence
from pathlib import Path

from mabossgen.api.arguments import as_path
from mabossgen.ensembles.members import Members
from mabossgen.ensembles.sources import MEMBER_SUFFIXES
from mabossgen.errors import OutputError
from mabossgen.formats.drugs import with_drugs_in_rules
from mabossgen.formats.export import format_model
from mabossgen.formats.formulas import warn_of_unsaved
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.output import PathLike, make_folder, staged


def save_members(members: Members, settings: Sequence[Settings], folder: PathLike) -> list[Path]:
    place = Path(as_path(folder, "an ensemble's folder"))
    if place.suffix.lower() in (".sbml", ".xml", ".bnet"):
        raise OutputError(f"cannot write {place}: an ensemble is saved as a folder of .bnd files")
    # A name may be a whole path, and a file whose name starts with a dot is not read back.
    stems = [re.sub(r"^\.|[/\\]", "_", name) for name in members.names]
    if len({stem.casefold() for stem in stems}) < len(stems):
        stems = [f"{stem}_{number}" for number, stem in enumerate(stems)]
    paths = [place / f"{stem}{suffix}" for stem in stems for suffix in (".bnd", ".cfg")]
    warn_of_unsaved(settings[0])
    make_folder(place)
    for path in sorted({*place.iterdir()}.difference(paths)):
        if path.name.lower().endswith(MEMBER_SUFFIXES):
            raise OutputError(f"{path} would be read back as a member; choose an empty folder")
    with staged() as stage:
        for member, (rules, group) in enumerate(zip(members.choices, members.groups, strict=True)):
            network = Network(tuple(members.rules[rule] for rule in rules))
            texts = format_model(*with_drugs_in_rules(network, settings[group]))
            for path, text in zip(paths[2 * member : 2 * member + 2], texts, strict=True):
                stage.path(path).write_text(text, "utf-8")
    return paths
