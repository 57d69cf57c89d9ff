"""_run.txt: what was run and when, laid out as MaBoSS does."""

import math
import time
from collections.abc import Iterable, Iterator

from mabossgen.formats.printing import format_node, format_number
from mabossgen.model.mutants import mutation_labels
from mabossgen.results.record import Record, Run
from mabossgen.version import __version__

_WIDTH = 105


def report_text(record: Record, suffixes: Iterable[str]) -> Iterator[str]:
    """`suffixes` are those of the files written beside it: any other is from an earlier run."""
    run = record.run
    paragraphs = [
        {"mabossgen version": __version__},
        _timing(run) if run else {},
        _facts(record),
        {"Files": " ".join(suffixes)},
    ]
    texts = ("".join(f"{label}: {value}\n" for label, value in p.items()) for p in paragraphs if p)
    yield "\n" + _section("Run", "\n".join(texts) + "\n")
    if run:
        variables = sorted(run.settings.variables.items())
        yield _section("Network", "\n".join(map(format_node, run.program.network.nodes)))
        yield _section("Variables", "".join(f"${k} = {format_number(v)};\n" for k, v in variables))


def _timing(run: Run) -> dict[str, str]:
    threads = "1 thread" if run.workers == 1 else f"{run.workers} threads at most"
    return {
        "Run start time": time.ctime(run.ended - run.seconds),
        "Run end time": time.ctime(run.ended),
        "Core elapsed runtime": f"{run.seconds:.3f} secs using {threads}",
    }


def _facts(record: Record) -> dict[str, str]:
    estimates = record.estimates
    times = {"Time Tick": record.time_tick, "Max Time": record.max_time}
    # Files that were read without their report may not have said.
    facts = {label: format_number(value) for label, value in times.items() if not math.isnan(value)}
    facts["Sample Count"] = str(estimates.samples)
    if record.run:
        settings = record.run.settings
        clustered = min(settings.statdist_traj_count, estimates.samples)
        facts["StatDist Trajectory Count"] = str(clustered)
        facts["Discrete Time"] = str(settings.discrete_time).upper()
        facts["Random Generator"] = "none" if record.is_exact else "xoshiro256++"
        facts["Mutants"] = " ".join(mutation_labels(settings.mutations)) or "none"
    return facts | {
        "Kernel": estimates.kernel,
        "Seed Pseudo Random": str(estimates.seed),
        "Output nodes": "".join(f"{node} " for node in record.outputs),
    }


def _section(title: str, body: str) -> str:
    return f"{f' {title} ':-^{_WIDTH}}\n{body}{'-' * _WIDTH}\n\n"
