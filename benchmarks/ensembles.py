"""An ensemble beside a cmaboss loop over its members, and rule variants beside a mutant screen."""

import random
import tempfile
import time
from importlib import import_module
from pathlib import Path
from string import ascii_uppercase

import numpy as np

import mabossgen
from benchmarks.report import heading, row, seconds_in_turn, seconds_of
from benchmarks.workloads import Workload
from mabossgen.pymaboss import enable

# The shape of the best-known ensemble.
_MEMBERS, _NODES, _RULES_OF_NODE, _OUTPUTS = 1024, 32, 47, 5
_MANY_MEMBERS = 2000
_SAMPLES, _MAX_TIME = 100_000, 50
# The peer runs one in so many members.
_PEER_STRIDE = 8
_VARIANT_SAMPLES = 10_000
_MOST_OPERATORS = 500


def write_ensemble(
    folder: Path, suffix: str, seed: int, members: int = _MEMBERS
) -> tuple[list[Path], Path]:
    """Write members whose rules are ORs of ANDs of about 100 characters, and a `.cfg`.

    Most regulators come earlier than their target, so that most trajectories come to rest as those
    of inferred ensembles do. Busier members would favour mabossgen.
    """
    generator = random.Random(seed)
    # Each seed has names of its own, so that no ensemble finds another's library in the cache.
    names = [f"{ascii_uppercase[seed]}{node:02}" for node in range(_NODES)]

    def rules_of(node: int) -> list[str]:
        regulators = generator.sample(names[: max(node, 8)], 8)
        literals = [generator.choice(("", "!")) + name for name in regulators]
        sizes = [[generator.randint(3, 6) for _ in range(4)] for _ in range(_RULES_OF_NODE)]
        return [
            "|".join(f"({'&'.join(generator.sample(literals, size))})" for size in terms)
            for terms in sizes
        ]

    rules = [*map(rules_of, range(_NODES))]
    line = "{}, {}\n" if suffix == ".bnet" else "node {} {{ logic = {}; }}\n"
    paths = [folder / f"member{member:04}{suffix}" for member in range(members)]
    for path in paths:
        path.write_text("".join(map(line.format, names, map(generator.choice, rules))))
    cfg = folder / "ensemble.cfg"
    cfg.write_text(
        f"max_time = {_MAX_TIME}; time_tick = 0.5; thread_count = 1;\n"
        f"sample_count = {round(_SAMPLES / _MEMBERS)};\n"
        + "".join(f"{name}.is_internal = 1;\n" for name in names[:-_OUTPUTS])
    )
    return paths, cfg


def _compare(folder: Path, suffix: str, seed: int) -> None:
    paths, cfg = write_ensemble(folder, suffix, seed)
    peer_rows: list[dict[str, float]] = []
    loaded: list[mabossgen.Ensemble] = []
    tables = []

    def peer_loop() -> None:
        for path in paths[::_PEER_STRIDE]:
            result = import_module("cmaboss").MaBoSSSim(str(path), str(cfg)).run()
            probabilities, _, names, *_ = result.get_last_nodes_probtraj()
            peer_rows.append(dict(zip(names, probabilities[0], strict=True)))

    def from_files() -> None:
        loaded.append(mabossgen.load_ensemble(folder, cfg))
        tables.append(loaded[0].run(samples=_SAMPLES).members())

    def mutant() -> None:
        loaded[0].mutate({loaded[0].nodes[10]: "ON"}).run(samples=_SAMPLES).members()

    peer = seconds_of(peer_loop, 1) * _PEER_STRIDE
    first, further = seconds_of(from_files, 1), seconds_of(mutant, 1)
    outputs = list(loaded[0].outputs)
    ours = tables[0][outputs].to_numpy()[::_PEER_STRIDE]
    theirs = np.array([[each.get(name, 0) for name in outputs] for each in peer_rows])
    mean = (ours + theirs) / 2
    error = np.sqrt(np.maximum(mean * (1 - mean), 0.01) * 2 * _MEMBERS / _SAMPLES)
    worst = float(np.max(abs(ours - theirs) / error))
    rules = len(loaded[0].collection.rules)
    row(suffix, rules, peer, first, peer / first, further, peer / further, worst)


def ensembles(_: list[Workload]) -> None:
    """Each side is timed once, since a second time would find the rules parsed and compiled."""
    # The runtime is compiled once for all models, and pandas is imported once.
    mabossgen.loads("node A {}").run(samples=1).nodes()
    heading(
        f"Ensembles of {_MEMBERS:,} members, with {_SAMPLES:,} samples in all, on one core",
        *("files", "distinct rules", f"cmaboss loop, s, projected from 1 in {_PEER_STRIDE}"),
        *("files to `members()`, s", "times cmaboss", "a further mutant, s", "times cmaboss"),
        "largest difference, in errors",
    )
    for seed, suffix in enumerate((".bnet", ".bnd")):
        with tempfile.TemporaryDirectory() as scratch:
            _compare(Path(scratch), suffix, seed)


def rule_variants(workloads: list[Workload]) -> None:
    """Pairs of swaps beside pairs of mutations. The variants' own compile is included."""
    heading(
        f"Rule variants of order 2, with {_VARIANT_SAMPLES:,} samples, on one core",
        *("workload", "variants", "ms a row", "ms a row of its mutant screen", "ratio"),
    )
    named = [each for each in workloads if each.name == "metastasis"]
    for workload in named or workloads:
        _compare_rows(workload)


def _compare_rows(workload: Workload) -> None:
    model = workload.model()
    model.run(samples=1).nodes()
    if not 0 < sum(map(workload.path.read_text("latin-1").count, "&|")) <= _MOST_OPERATORS:
        return
    costs = []
    for study in (mabossgen.rule_variants, mabossgen.screen):
        start = time.perf_counter()
        rows = len(study(model, order=2, samples=_VARIANT_SAMPLES, workers=1))
        costs.append((rows, 1e3 * (time.perf_counter() - start) / rows))
    (variants, variant), (_, mutant) = costs
    row(workload.name, variants, variant, mutant, variant / mutant)


def through_pymaboss(_: list[Workload]) -> None:
    """From the files to each member's outputs, with both libraries imported and the C compiled."""
    maboss = import_module("maboss")
    heading(
        f"An ensemble of {_MANY_MEMBERS:,} members through pyMaBoSS",
        *("natively, s", "through pyMaBoSS, s", "ratio"),
    )
    with tempfile.TemporaryDirectory() as folder, enable():
        _paths, cfg = write_ensemble(Path(folder), ".bnet", 2, _MANY_MEMBERS)

        def natively() -> None:
            mabossgen.load_ensemble(folder, cfg).run(samples=_SAMPLES).members()

        def hooked() -> None:
            ensemble = maboss.Ensemble(folder, cfg, sample_count=_SAMPLES, individual_results=True)
            result = ensemble.run()
            result.get_last_states_probtraj()
            result.get_individual_nodes_probtraj()

        ours, theirs = seconds_in_turn([natively, hooked], 3)
    row(ours, theirs, theirs / ours)


PARTS = {"ensemble": ensembles, "pymaboss-ensemble": through_pymaboss, "variants": rule_variants}
