"""What a model's drugs amount to in mutations and scaled rates."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from mabossgen.errors import ModelError, listed
from mabossgen.model.drugs import Drug, targets_label
from mabossgen.model.settings import Settings, with_mutations
from mabossgen.model.warnings import warn


def simplified(settings: Settings) -> Settings:
    """Make constant drugs mutations and rate factors, so that a full dose is the very mutant."""
    if not settings.drugs:
        return settings
    constant: list[Drug] = []
    others: list[Drug] = []
    for drug in settings.drugs:
        if not (drug.is_lasting and drug.is_in_every_cell):
            others.append(drug)
            continue
        constant.append(drug)
        if drug.mode == "cells":  # Of two drugs that hold one node, the later wins.
            others = [_without(other, dict(drug.targets)) for other in others]
    varying = tuple(drug for drug in others if drug.targets)
    return replace(under(settings, constant), drugs=varying)


def under(settings: Settings, drugs: Iterable[Drug]) -> Settings:
    """The settings of a trajectory on which these drugs, and no others, act throughout."""
    held: dict[str, bool] = {}
    factors = list(settings.rate_factors)
    for drug in drugs:
        if drug.mode == "cells":
            held.update(drug.targets)
        else:
            factors += drug.factors
    return replace(with_mutations(settings, held), drugs=(), rate_factors=tuple(factors))


def refuse_drugs(settings: Settings, what: str) -> None:
    if settings.drugs:
        raise ModelError(
            f"{what} cannot take a drug ({settings.drugs[0].label}); hold the node with a "
            "mutation, or write the drug into the model's rules with save (mabossgen convert)"
        )


def warn_of_late_drugs(drugs: Iterable[Drug], max_time: float) -> None:
    if late := [drug for drug in drugs if drug.start >= max_time]:
        names = [*dict.fromkeys(targets_label(drug.targets) for drug in late)]
        warn(
            f"a treatment of {listed(names)} has no effect: it starts at time "
            f"{min(drug.start for drug in late):g}, and the run ends at max_time = {max_time:g}; "
            "start it earlier, or raise max_time"
        )


def _without(drug: Drug, nodes: Collection[str]) -> Drug:
    return replace(drug, targets=tuple(each for each in drug.targets if each[0] not in nodes))
