"""Follow a population whose cells die, divide and signal to each other, as UPMaBoSS does.

Each step is one run to max_time. The .upp file says what happens between two runs.

examples:
  mabossgen population model.bnd -u model.upp -o growth --plot growth.png
  mabossgen population model.bnd -u model.upp --continue-from growth --initial Drug=1 -o treated
"""

import argparse
from pathlib import Path

from mabossgen.cli import loading, options, values
from mabossgen.cli.console import note, note_written
from mabossgen.output import check_writable
from mabossgen.parallel.progress import progress_bar
from mabossgen.populations.upmaboss import population
from mabossgen.populations.upmaboss.checkpoint import checkpoint_path
from mabossgen.populations.upmaboss.result import result_paths
from mabossgen.results.plotting.figures import check_plot_path, overview

PURPOSE = "simulate cells that die, divide and signal (UPMaBoSS)"
POSITION = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    group = parser.add_argument_group("the population")
    options.add_value(group, "-u --upp", "FILE", "its rules", type=Path, required=True)
    text = "in place of the .upp file's"
    options.add_value(group, "--steps", "N", text, type=values.whole_number)
    text = "start from the last cells, time and ratio of the run that had this -o"
    options.add_value(group, "--continue-from", "PREFIX", text)
    options.add_run_options(parser)

    files = "PREFIX_ratios.csv and the other files"
    results = options.add_result_options(parser, files, "the ratios and nodes")
    options.add_option_flags(results, "memory")


def execute(arguments: argparse.Namespace) -> None:
    model = loading.load_model(arguments)
    previous = None
    if arguments.continue_from is not None:
        previous = checkpoint_path(arguments.continue_from)
        note(f"Starting from the cells in {previous}, not from the settings' initial states")
    written = [] if arguments.output is None else result_paths(arguments.output)
    for path in written:
        check_writable(path)
    loading.protect_inputs([previous] if previous else [], written)
    if arguments.plot is not None:
        check_plot_path(arguments.plot)

    with options.run_keywords(arguments) as keywords, progress_bar("steps") as progress:
        result = population(
            model,
            arguments.upp,
            steps=arguments.steps,
            previous=previous,
            initial=dict(arguments.initial),
            **keywords,
            progress=progress,
        )

    if arguments.output is not None:
        result.save(arguments.output)
    if arguments.plot is not None:
        overview(result, arguments.plot)
        written.append(arguments.plot)
    print(result.summary(), flush=True)
    note_written(written)
