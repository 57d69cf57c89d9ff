"""The paths under which a release had its modules and names, for old imports and old pickles.

Moving or renaming something that was released takes a row in one of the two tables. Paths are below
`mabossgen`, and a row may lead to a path that has a row of its own.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# Each module or package that is gone, and the one that has its names now.
MODULES = {
    "api.rates": "api.computation",
    "api.running": "api.computation",
    "cli.popmaboss": "cli.running",
    "cli.progress": "cli.console",
    "compiler.binding": "compiler.build.binding",
    "compiler.building": "compiler.build.compilation",
    "compiler.c_text": "compiler.c_code",
    "compiler.cache": "compiler.build.cache",
    "compiler.emit": "compiler.model_source",
    "compiler.library": "compiler.build.library",
    "compiler.rendering": "compiler.c_code",
    "compiler.shelf": "compiler.build.cache",
    "compiler.targets": "compiler.build.targets",
    "compiler.toolchain": "compiler.build.toolchain",
    "compiler.workshop": "compiler.build.compilation",
    "embedding": "compiler.embedded",
    "embedding.printer": "compiler.c_code",
    "embedding.rules": "compiler.embedded.rules",
    "embedding.sources": "compiler.embedded.sources",
    "ensembles.computation": "ensembles.ensemble",
    "ensembles.simulation": "ensembles.engine",
    "exact.classes": "exact.stationary",
    "exact.dense": "exact.propagators",
    "exact.exploration": "exact.chain",
    "exact.initial": "exact.chain",
    "exact.krylov": "exact.propagators",
    "exact.motion": "exact.propagators",
    "exact.numbering": "exact.chain",
    "exact.recording": "exact.solver",
    "exact.timeline": "exact.solver",
    "formats.workbooks": "formats.tables.workbooks",
    "model.initial": "model.settings",
    "model.mutants": "model.settings",
    "model.options": "model.settings",
    "model.population": "model.statements",
    "model.validation": "model.network",
    "results.clustering": "results.stationary",
    "results.drawing": "results.plotting.plots",
    "results.folding": "results.states",
    "results.names": "results.states",
    "results.page": "results.plotting.plots",
    "results.plots": "results.plotting.figures",
    "results.readers": "results.files",
    "results.readers.endings": "results.files.read_tables",
    "results.readers.graph": "results.files.read_tables",
    "results.readers.json_rows": "results.files.rows",
    "results.readers.lexicon": "results.files.read_tables",
    "results.readers.rows": "results.files.rows",
    "results.readers.saved_run": "results.files.reading",
    "results.readers.windows": "results.files.read_tables",
    "results.reading": "results.files.reading",
    "results.saving": "results.files.saving",
    "results.style": "results.plotting.style",
    "results.writers": "results.files",
    "results.writers.endings": "results.files.write_tables",
    "results.writers.entries": "results.files.notation",
    "results.writers.graph": "results.files.write_tables",
    "results.writers.notation": "results.files.notation",
    "results.writers.report": "results.files.saving",
    "results.writers.statdist": "results.files.write_trajectories",
    "results.writers.trajectories": "results.files.write_trajectories",
    "results.writers.windows": "results.files.write_tables",
    "simulation.cancellation": "parallel.executors",
    "simulation.cluster": "parallel.dask_cluster",
    "simulation.dispatch": "parallel.executors",
    "simulation.distributions": "simulation.estimates",
    "simulation.pool": "parallel.pool",
    "simulation.readout": "simulation.arrays",
    "simulation.run": "simulation.kernel",
    "simulation.serve": "parallel.worker_process",
    "simulation.simulate": "simulation.engine",
    "simulation.workers": "parallel.executors",
    "studies.batches": "studies.execution",
    "studies.columns": "conditions.table",
    "studies.condition": "studies.study",
    "studies.conduct": "studies.execution",
    "studies.identity": "studies.fingerprint",
    "studies.journal": "studies.resuming",
    "studies.population": "populations.upmaboss",
    "studies.population.checkpoint": "populations.upmaboss.result",
    "studies.population.course": "populations.upmaboss.steps",
    "studies.population.drawing": "results.plotting.plots",
    "studies.population.result": "populations.upmaboss.result",
    "studies.population.runner": "populations.upmaboss.steps",
    "studies.population.running": "populations.upmaboss.steps",
    "studies.population.updates": "populations.upmaboss.updates",
    "studies.sensitivity": "studies.sweep",
}

_FROM_OPTIONS = {
    "loading": "files_read flag_statements load_model protect_inputs read_overrides",
    "values": "assignments count mutations names number palette probabilities treatments "
    "whole_number",
}
# Names that changed, or that went elsewhere than their module did. That module may still exist.
NAMES = {
    **{
        f"cli.options:{name}": f"cli.{module}:{name}"
        for module, names in _FROM_OPTIONS.items()
        for name in names.split()
    },
    "api.arguments:as_count": "model.values:as_count",
    "api.arguments:option_values": "model.values:option_values",
    "cli.study:carry_out": "cli.study:run_and_report",
    "cli.values:chances": "cli.values:probabilities",
    "compiler.emit:emit": "compiler.model_source:model_source",
    "compiler.shelf:Shelf": "compiler.build.cache:CacheDirectory",
    "compiler.workshop:describe_exit": "errors:describe_exit",
    "compiler.workshop:workshop": "compiler.build.compilation:build_directory",
    "exact.chain:Chain": "exact.chain:MarkovChain",
    "exact.chain:without_instants": "exact.chain:without_instant_states",
    "exact.classes:Classes": "exact.stationary:ClosedClasses",
    "exact.exploration:explore": "exact.chain:build_chain",
    "exact.exploration:is_bad": "exact.chain:is_bad_rate",
    "exact.limits:Budget": "exact.limits:WorkBudget",
    "exact.motion:Motion": "exact.propagators:Propagator",
    "exact.stationary:stationary": "exact.stationary:stationary_shares",
    **{
        f"populations.upmaboss.result:{name}": f"populations.upmaboss.checkpoint:{name}"
        for name in ("checkpoint_path", "read_checkpoint")
    },
    "results.clustering:Numbers": "results.stationary:Integers",
    "results.files.reading:read_result": "stored.reading:read_result",
    "results.folding:Folded": "results.states:TopStates",
    "results.folding:fold": "results.states:top_states",
    "results.names:JOINT": "results.states:SEPARATOR",
    "results.names:NOTHING": "results.states:NIL",
    "results.readers.endings:Listed": "results.files.read_tables:IndexedDistribution",
    "results.readers.lexicon:Lexicon": "results.files.read_tables:StateIndex",
    "results.record:Run": "results.record:RunInfo",
    "results.writers.entries:EntrySweep": "results.files.notation:EntryWriter",
    "simulation.job:with_settled_seed": "simulation.job:with_fixed_seed",
    "simulation.run:Run": "simulation.kernel:KernelRun",
    "simulation.run:Share": "simulation.kernel:BlockTask",
    "simulation.run:simulate_share": "simulation.kernel:simulate_blocks",
    "simulation.workers:allowed_cores": "parallel.allocation:allowed_cores",
    "studies.conduct:conduct": "studies.execution:run_study",
    "studies.execution:checked_model": "api.base:checked_model",
    "studies.identity:Identity": "studies.fingerprint:Fingerprint",
    "studies.identity:identity_of": "studies.fingerprint:fingerprint_of",
    "studies.journal:Journal": "studies.resuming:ResumableCsv",
    "studies.journal:open_journal": "studies.resuming:open_resumable_csv",
    "studies.journal:record_path": "studies.resuming:fingerprint_path",
    "studies.population.course:Course": "populations.upmaboss.steps:SteppedPopulation",
    "studies.population.drawing:ratios": "results.plotting.plots:population_ratios",
    "studies.population.result:PAGE_SIZE": "populations.upmaboss.result:FIGURE_SIZE",
    "studies.resuming:stored_attributes": "conditions.attributes:attributes_of",
    "studies.study:Options": "studies.study:StudyKeywords",
    "studies.study:Findings": "studies.study:StudyResult",
}

_PREFIX = "mabossgen."


def install() -> None:
    """Serve the old paths. Unpickling imports the package first, and so finds them too."""
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def __init__(self) -> None:
        self._with_moved_names = {name.partition(":")[0] for name in NAMES}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or not (old in MODULES or old in self._with_moved_names):
            return None
        spec = PathFinder.find_spec(name, path, target)
        # A folder that is left with only its __pycache__ is found too, but has no origin.
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _ForwardingLoader(name, ""), is_package=True)
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _ForwardingLoader(name, spec.origin)
        return spec


class _ForwardingLoader(SourceFileLoader):
    """Loads a module's file, if it still has one, and looks elsewhere for the names it lacks."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_look_up, self.name)
        if self.path:
            super().exec_module(module)


def _look_up(module: str, name: str) -> Any:
    old = module.removeprefix(_PREFIX)
    if moved := NAMES.get(f"{old}:{name}"):
        new_module, _, new_name = moved.partition(":")
        return getattr(import_module(_PREFIX + new_module), new_name)
    if f"{old}.{name}" in MODULES:
        return import_module(f"{module}.{name}")
    if old in MODULES:
        home = import_module(_PREFIX + MODULES[old])
        if name == "__all__":
            return [each for each in vars(home) if not each.startswith("_")]
        if not name.startswith("__"):
            return getattr(home, name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")
