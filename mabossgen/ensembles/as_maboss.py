"""What MaBoSS's `--ensemble` does with members' settings and files, for its stand-ins."""

from collections.abc import Callable, Mapping, Sequence

from mabossgen.ensembles.ensemble import Ensemble
from mabossgen.ensembles.loading import Loaded, assemble_ensemble
from mabossgen.ensembles.result import EnsembleRecord
from mabossgen.model.statements import SetOption, Statement
from mabossgen.output import write_all
from mabossgen.results.files.saving import save_as_maboss


def assemble(
    loaded: Loaded,
    statements: Sequence[Statement],
    overrides: Mapping[str, float],
    warn: Callable[[str], None],
) -> Ensemble:
    """All members run under the same settings, of which the last file to give one decides."""
    options: dict[str, Statement] = {
        statement.name.lower(): statement
        for group in loaded.members.groups
        for statement in loaded.own[group].statements
        if isinstance(statement, SetOption)
    }
    return assemble_ensemble(loaded, [*options.values(), *statements], overrides, warn)


def save_member(
    record: EnsembleRecord, member: int, prefix: str, hexfloat: bool = False, format: str = "csv"
) -> None:
    """Write PREFIX_model_i_*. They are empty if no trajectory drew the member."""
    prefix = f"{prefix}_model_{member}"
    if member in record.member_tables:
        save_as_maboss(record.of_member(member), prefix, hexfloat, format)
        return
    # Files of an earlier run must not pass for this one's.
    stems = "finalprob" if record.estimates.nodes is None else "probtraj", "fp"
    write_all((f"{prefix}_{stem}.{format}", "") for stem in stems)
