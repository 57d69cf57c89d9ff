"""What a study's numbers depend on, by which a run tells whether it may resume another."""

import hashlib
from typing import TypeAlias

from mabossgen.api.model import Model
from mabossgen.model.statements import SetOption
from mabossgen.studies.study import Study
from mabossgen.version import __version__

# Each key is worded to stand in a message.
Identity: TypeAlias = dict[str, object]

SEED = "seed"


def identity_of(model: Model, study: Study) -> Identity:
    settings = model.settings
    # As written and not as resolved, since a row may change what the .cfg derives others from.
    written = [statement for statement in model.statements if not isinstance(statement, SetOption)]
    return {
        "mabossgen version": __version__,
        "network": model.program.digest,
        "rows": _digest([study.label_column, *study.variants]),
        "outputs": _digest(model.outputs),
        "configuration": _digest([written, sorted(model.overrides.items())]),
        "mutations": _digest(sorted(settings.mutations.items())),
        "sample_count": settings.sample_count,
        "max_time": settings.max_time,
        "time_tick": settings.time_tick,
        "discrete_time": settings.discrete_time,
        SEED: settings.seed_pseudorandom,
    }


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()
