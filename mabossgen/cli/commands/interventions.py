"""Find the smallest sets of nodes that, held ON or OFF, bring the model to a goal.

In a goal, a node or readout stands for its share of cells at max_time. The spare model takes the
flags for times, samples and readouts, but has its own .cfg and mutants.

examples:
  mabossgen interventions model.bnd 'Apoptosis > 0.9 & Proliferation < 0.05' -o sets.csv
  mabossgen interventions model.bnd 'Apoptosis > 0.9' --mutate PTEN=OFF --size 2 \\
      --spare model.bnd 'Apoptosis < 0.1'
"""

import argparse
import re
from pathlib import Path

from mabossgen.cli import loading, options, values
from mabossgen.cli.study import (
    add_mutant_options,
    add_study_options,
    levels_by_node,
    print_report,
    study_progress,
)
from mabossgen.errors import ModelError
from mabossgen.lazy import pd
from mabossgen.studies.interventions.study import interventions

PURPOSE = "find the smallest sets of mutations that reach a goal"
POSITION = 110

_PRINTED_ROWS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the search")
    add_study_options(parser, picture=None)
    parser.add_argument("goal", metavar="GOAL", help="in quotes, such as 'Apoptosis > 0.9'")
    text = "the most nodes in a set (3)"
    options.add_value(group, "--size", "N", text, type=values.count, default=3)
    add_mutant_options(group)
    group.add_argument(
        "--spare", nargs=2, metavar=("MODEL", "GOAL"), help="a model that must meet its own goal"
    )
    text = "a .cfg of the spare model; may be repeated (default: the one beside it)"
    options.add_value(group, "--spare-config", "CFG", text, type=Path, action="append", default=[])
    text = "as --mutate, for the spare model"
    options.add_list(
        group, "--spare-mutate", "NODE=ON|OFF", text, type=values.mutations, default=[]
    )


def execute(arguments: argparse.Namespace) -> None:
    """Search, and print the smallest sets or the nearest misses."""
    model, read, spare = loading.load_any(arguments), loading.files_read(arguments), None
    if arguments.spare:
        flags = _spare_flags(arguments)
        spare, read = (
            (loading.load_any(flags), arguments.spare[1]),
            read + loading.files_read(flags),
        )
    elif arguments.spare_config or arguments.spare_mutate:
        raise ModelError("--spare-config and --spare-mutate go with --spare MODEL GOAL")
    output = arguments.output
    loading.protect_inputs(read, written := [output] if output else [])
    kept = output and Path(f"{output}.race")
    nodes, levels = levels_by_node(arguments)
    with options.run_keywords(arguments) as keywords, study_progress(kept, "sets") as progress:
        table = interventions(
            model,
            arguments.goal,
            arguments.size,
            nodes=nodes,
            levels=levels,
            spare=spare,
            states=arguments.states,
            progress=progress,
            output=output,
            overwrite=arguments.overwrite,
            **keywords,
        )
    print_report(_summary(table), output, written)


def _spare_flags(arguments: argparse.Namespace) -> argparse.Namespace:
    (path, goal), parser = arguments.spare, argparse.ArgumentParser()
    add_study_options(parser)
    flags = parser.parse_args(["--", path])
    flags.configuration, flags.mutate = arguments.spare_config, arguments.spare_mutate
    shared = ["use_sbml_names", "max_time", "time_tick", "samples"]
    # Another network may lack the nodes of readouts that its goal has no use for.
    if any(name in re.findall(r"\w+", goal) for name, _ in arguments.readout or ()):
        shared.append("readout")
    vars(flags).update({name: getattr(arguments, name) for name in shared})
    return flags


def _summary(table: "pd.DataFrame") -> str:
    about, count = table.attrs, len(table)
    among = f"among {about['sets']:,} for {about['goal']} ({about['ending']})"
    lines = [f"{count:,} minimal set{'s' * (count > 1)} {among}:"]
    if not table["meets_goal"].all():
        lines = [f"No set {among}. The nearest misses:"]
    shares = [name for name in table.columns if f"{name}_error" in table.columns]
    shown = table[["mutant", "size", *shares]].head(_PRINTED_ROWS)
    lines.append(shown.to_string(index=False, float_format="{:.3f}".format))
    if count > _PRINTED_ROWS:
        lines.append(f"and {count - _PRINTED_ROWS:,} more; -o FILE.csv writes them all")
    largest = table[[f"{name}_error" for name in shares]].max().max()
    return "\n".join([*lines, f"The largest standard error is {largest:.2g}."])
