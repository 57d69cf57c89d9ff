"""The `population` function and its arguments."""

from collections.abc import Callable, Mapping

from mabossgen.api import arguments
from mabossgen.api.model import Model
from mabossgen.errors import ModelError
from mabossgen.formats.files import read_text
from mabossgen.formats.upp import parse_population
from mabossgen.model.population import MAX_STEPS
from mabossgen.output import PathLike
from mabossgen.simulation.dispatch import AnyExecutor
from mabossgen.simulation.workers import worker_count
from mabossgen.studies.conduct import checked_model
from mabossgen.studies.population.checkpoint import Checkpoint, read_checkpoint
from mabossgen.studies.population.course import Course
from mabossgen.studies.population.result import PopulationResult
from mabossgen.studies.population.runner import Runner


def population(
    model: Model,
    upp: PathLike,
    *,
    steps: int | None = None,
    previous: PopulationResult | PathLike | None = None,
    initial: Mapping[str, float | str] | None = None,
    samples: int | None = None,
    max_time: float | None = None,
    time_tick: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: AnyExecutor | None = None,
    memory: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> PopulationResult:
    """Follow a population whose cells die, divide and signal to each other between runs.

    Args:
        model: the network of each cell. Its `max_time` is the length of one step.
        upp: the `.upp` file with the population's rules.
        steps: in place of the file's.
        previous: a result to continue from, or the prefix under which it was saved.
        initial: nodes to draw anew at the start, each with its probability of being on.
        samples, max_time, time_tick, seed, workers, executor, memory: as in `Model.run`.
        progress: called after each run with the runs made and the runs in all.
    """
    model = checked_model(model).with_settings(
        samples=samples, max_time=max_time, time_tick=time_tick, seed=seed
    )
    path = arguments.as_path(upp, "the .upp file")
    rules = parse_population(read_text(path), path)
    steps = _step_count(rules.steps if steps is None else steps, path)
    memory = None if memory is None else arguments.as_count(memory, "memory (in MiB)")
    course = Course(model, rules, _checkpoint_of(previous), _initial_chances(model, initial))
    with Runner(model.program, worker_count(workers, model.settings), executor, memory) as runner:
        for step in range(steps + 1):
            if step and not course.renew():
                break
            course.run(runner)
            if progress:
                progress(step + 1, steps + 1)
    return course.result()


def _step_count(steps: object, path: str) -> int:
    if steps is None:
        raise ModelError(f"{path} does not say how many steps to make; add a line like steps = 20;")
    number = arguments.as_number(steps, "steps")
    if not (0 <= number <= MAX_STEPS and number.is_integer()):
        raise ModelError(f"steps must be a whole number from 0 to {MAX_STEPS:,}, not {steps!r}")
    return int(number)


def _checkpoint_of(previous: PopulationResult | PathLike | None) -> Checkpoint | None:
    if previous is None:
        return None
    if isinstance(previous, PopulationResult):
        return previous.checkpoint
    return read_checkpoint(arguments.as_path(previous, "previous, if not a population's result,"))


def _initial_chances(model: Model, initial: object) -> dict[str, float]:
    chances = {}
    for key, value in arguments.as_items(initial or {}, "initial", "{'Drug': 1}"):
        for name in arguments.node_names(model.network, key):
            what = f"the initial state of {name}"
            as_chance = arguments.as_state if isinstance(value, str) else arguments.as_number
            chances[name] = float(as_chance(value, what))
            if not 0 <= chances[name] <= 1:
                raise ModelError(f"{what} must be a probability from 0 to 1, not {value!r}")
    return chances
