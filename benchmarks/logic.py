"""Attractors, and repairs: of planted faults, and of boolmore's case study."""

import random
import re
import time
from collections.abc import Iterator
from functools import partial

import mabossgen
from benchmarks.report import heading, row, seconds_of
from benchmarks.workloads import Workload
from mabossgen.compiler.swappable import WrittenRule
from mabossgen.formats.printing import format_expression
from mabossgen.revision.truth import Tables

_FAULTS = 10
# boolmore's own repair of its case study scores these.
_ABA_TARGETS = {"attractors": 426.9, "simulation": 364.6}


def attractors(workloads: list[Workload]) -> None:
    heading("Attractors", "model", "attractors", "listed, s", "with shares, s", "not entered")
    for workload in workloads:
        model = workload.model()
        table = model.attractors()  # Compiles and imports.
        seconds = [seconds_of(partial(model.attractors, shares=each), 1) for each in (False, True)]
        row(workload.name, len(table), *seconds, table.attrs["not_entered"])


def planted_faults(workloads: list[Workload]) -> None:
    """Each fault is in one rule of the metastasis model, and fails its screen of single mutants."""
    for workload in (each for each in workloads if each.name == "metastasis"):
        heading("Repairs of planted faults", "node", "fault", "s", "edits", "mended")
        model = mabossgen.load(workload.path)
        screen, left = mabossgen.screen(model), _FAULTS
        for node, fault, rule in faults(model, random.Random(0)):
            broken = model.with_rules({node: rule})
            if not mabossgen.score(broken, screen)["passed"].all():
                start = time.perf_counter()
                result = mabossgen.repair(broken, screen)
                seconds = time.perf_counter() - start
                row(node, fault, seconds, len(result.edits), result.table["passed"].all())
                if not (left := left - 1):
                    break


def faults(model: mabossgen.Model, rng: random.Random) -> Iterator[tuple[str, str, str]]:
    """Without end, a node, what is wrong with it, and its faulty rule."""
    rules = {node.name: WrittenRule.of(node) for node in model.network.nodes}
    nodes = [name for name, rule in rules.items() if rule.are_or()]
    while True:
        rule = rules[node := rng.choice(nodes)]
        yield node, "swapped operator", rule.swapped((rng.randrange(len(rule.are_or())),))
        text = "".join(rules[node := rng.choice(nodes)].parts)
        name = rng.choice(sorted(set(re.findall(r"\w+", text))))
        yield node, f"no {name}", _without(model, node, text, name)


def _without(model: mabossgen.Model, node: str, text: str, name: str) -> str:
    """A regulator that the node needs is taken as given, and one of several as absent."""
    tables = Tables(re.findall(r"\w+", text))
    table = tables.of(model.network.nodes[model.network.index(node)].attributes["logic"])
    off, on = sorted((tables.where(table, name, each) for each in (False, True)), key=int.bit_count)
    return format_expression(tables.rule(off or on))


def case_study(workloads: list[Workload]) -> None:
    """It needs boolmore's files in a folder `aba` beside the other models."""
    for folder in {each.path.parents[1] / "aba" for each in workloads}:
        if folder.is_dir():
            heading("Repairs of ABA", "by", "before", "after", "boolmore", "edits", "s")
            model = mabossgen.load(folder / "ABA_GA_base_A.bnet").with_settings(max_time=100)
            for by, target in reversed(_ABA_TARGETS.items()):
                start = time.perf_counter()
                result = mabossgen.repair(model, folder / "data_A.tsv", by, folder / "ABA_A.json")
                scores = (f"{each:.1f}" for each in (result.before, result.after, target))
                row(by, *scores, len(result.edits), time.perf_counter() - start)


PARTS = {"attractors": attractors, "planted": planted_faults, "aba": case_study}
