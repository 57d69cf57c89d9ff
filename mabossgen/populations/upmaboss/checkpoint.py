"""A population's last cells, from which a later run continues, and their file.

The file is a NumPy archive with these entries:

- `mabossgen_population`: the format's version.
- `nodes`: the nodes' names.
- `states`, `probabilities`: a row for each state, with node i at bit i mod 64 of word i div 64.
- `hit_states`, `hit_probabilities`: under partial doses, the states again, with one more word that
  has a bit for each drug.
- `chances`: each node's `@Node` probability, or NaN.
- `time`, `ratio`, `runs`: how far the population has come.
- `about`: JSON with the seed, the model's name, and its mutants and drugs.
- `random_stream`: which way of drawing random numbers was used.
"""

from __future__ import annotations

import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mabossgen.errors import ModelError
from mabossgen.model.network import Network
from mabossgen.output import PathLike
from mabossgen.populations.upmaboss.drugs import marked, unmarked
from mabossgen.simulation.estimates import Distribution, distribution_of, projected, state_words
from mabossgen.studies.fingerprint import FIRST_RANDOM_STREAM

SUFFIX = "_last.npz"
# Files of every earlier version must stay readable.
_VERSION = 1
_MAX_BYTES = 2**32
_ABOUT = ("seed", "model_name", "mutants", "drugs", "hit_labels")


class Checkpoint(NamedTuple):
    nodes: tuple[str, ...]
    # The whole states in the last run's last window; none if the population died out.
    cells: Distribution
    # For each node that the rules update, its probability of starting the next run on.
    on_probabilities: Mapping[str, float]
    time: float
    ratio: float
    # Counts through continuations, so that they never replay a random stream.
    runs: int
    random_stream: int = FIRST_RANDOM_STREAM
    # What a saved result says of itself. Files of earlier versions do not hold it.
    seed: int | None = None
    model_name: str = ""
    mutants: tuple[str, ...] | None = None
    drugs: tuple[str, ...] = ()
    # Under partial doses: the cells again, with the word of their hits, and the label of each bit.
    hit_cells: Distribution | None = None
    hit_labels: tuple[str, ...] = ()

    def cells_in(self, network: Network) -> Distribution:
        """The cells with their hits, as states of a network with the same nodes in any order."""
        if not len(self.cells.states):
            raise ModelError("the population to continue from has died out")
        if differing := sorted(set(self.nodes) ^ set(network.names)):
            raise ModelError(
                "a population can only continue on a network with the same nodes, "
                f"but {differing[0]} is in just one of the two"
            )
        places = {name: place for place, name in enumerate(self.nodes)}
        cells = self.hit_cells or marked(self.cells, 0)
        states = projected(cells.states[:, :-1], [places[name] for name in network.names])
        return distribution_of(np.hstack([states, cells.states[:, -1:]]), cells.probability)


def write_checkpoint(checkpoint: Checkpoint, path: Path) -> None:
    hit = checkpoint.hit_cells
    hits: Any = {"hit_states": hit.states, "hit_probabilities": hit.probability} if hit else {}
    with path.open("wb") as file:
        np.savez_compressed(
            file,
            mabossgen_population=_VERSION,
            nodes=np.array(checkpoint.nodes),
            states=checkpoint.cells.states,
            probabilities=checkpoint.cells.probability,
            chances=np.array(
                [checkpoint.on_probabilities.get(name, np.nan) for name in checkpoint.nodes]
            ),
            time=checkpoint.time,
            ratio=checkpoint.ratio,
            runs=checkpoint.runs,
            random_stream=checkpoint.random_stream,
            about=json.dumps({name: getattr(checkpoint, name) for name in _ABOUT}),
            **hits,
        )


def checkpoint_path(name: PathLike) -> Path:
    """The file itself, or the one that was saved under this prefix."""
    prefixed = Path(os.fspath(name) + SUFFIX)
    if os.path.isfile(prefixed):  # noqa: PTH113 (it never raises, unlike Path.is_file)
        return prefixed
    if not os.path.isfile(name):  # noqa: PTH113
        raise ModelError(f"cannot continue from {name}: there is no such file, and no {prefixed}")
    return Path(name)


def read_checkpoint(name: PathLike) -> Checkpoint:
    """Read a checkpoint by its path or its run's prefix. A damaged or newer one is refused."""
    path = checkpoint_path(name)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError
        with np.load(path, allow_pickle=False) as arrays:
            if (version := int(arrays["mabossgen_population"])) > _VERSION:
                raise ModelError(f"{path} has version {version} of the format; upgrade mabossgen")
            return _checked(arrays)
    except PermissionError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None
    except (
        *(ValueError, TypeError, LookupError, AttributeError, OSError, EOFError, RuntimeError),
        *(zipfile.BadZipFile, zlib.error),
    ):
        raise ModelError(f"{path} is damaged, or is not a population's *{SUFFIX} file") from None


def _checked(arrays: Mapping[str, Any]) -> Checkpoint:
    nodes = tuple(map(str, arrays["nodes"]))
    states = arrays["states"].astype(np.uint64, casting="equiv")
    weights = arrays["probabilities"].astype(np.float64)
    listed = zip(nodes, map(float, arrays["chances"]), strict=True)
    on_probabilities = {name: p_on for name, p_on in listed if not math.isnan(p_on)}
    time, ratio, runs = float(arrays["time"]), float(arrays["ratio"]), int(arrays["runs"])
    if not (
        len(set(nodes)) == len(nodes)
        and states.shape == (*weights.shape, state_words(len(nodes)))
        and ((weights > 0) & (weights <= 1)).all()
        and all(0 <= p_on <= 1 for p_on in on_probabilities.values())
        and all(value >= 0 for value in (time, ratio, runs))
    ):
        raise ValueError
    cells = Distribution(states, weights, np.zeros(len(weights)))
    stream = int(arrays.get("random_stream", FIRST_RANDOM_STREAM))
    about = json.loads(str(arrays.get("about", "{}")))
    known: Any = {key: tuple(each) if type(each) is list else each for key, each in about.items()}
    if "hit_states" in arrays:
        hit_states = arrays["hit_states"].astype(np.uint64, casting="equiv")
        known["hit_cells"] = distribution_of(hit_states, arrays["hit_probabilities"])
        if not np.array_equal(unmarked(known["hit_cells"]).states, states):
            raise ValueError
    return Checkpoint(nodes, cells, on_probabilities, time, ratio, runs, stream)._replace(**known)
