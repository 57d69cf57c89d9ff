"""MaBoSS's own engine, cmaboss, run in a process of its own because it aborts on some input."""

import importlib
import pickle
import subprocess
import sys
from typing import NamedTuple


class PeerRun(NamedTuple):
    order: list[str]
    nodes: dict[str, list[float]]  # by window; a node that is never on may be missing
    transition_entropy: list[float]
    fixed_points: dict[frozenset[str], float]


def module_for(nodes):
    """cmaboss has a build for each size of network."""
    return "cmaboss" if nodes <= 64 else "cmaboss_128n" if nodes <= 128 else "cmaboss_256n"


def run(module, model, configuration, *, use_sbml_names=False):
    arguments = pickle.dumps((module, str(model), str(configuration), use_sbml_names))
    done = subprocess.run(
        [sys.executable, __file__], input=arguments, capture_output=True, timeout=300, check=False
    )
    assert done.returncode == 0, done.stderr.decode()
    return PeerRun(*pickle.loads(done.stdout))


def _simulate(module, model, configuration, use_sbml_names):
    engine = importlib.import_module(module)
    simulation = engine.MaBoSSSim(model, configuration, use_sbml_names=use_sbml_names)
    result = simulation.run()
    probabilities, _, names, _ = result.get_nodes_probtraj()
    return (
        list(simulation.get_nodes()),
        dict(zip(names, probabilities.T.tolist(), strict=True)),
        result.get_entropy_trajectory()[0][:, 0].tolist(),
        {
            frozenset(state.split(" -- ")) - {"<nil>"}: share
            for share, state in result.get_fp_table().values()
        },
    )


if __name__ == "__main__":
    pickle.dump(_simulate(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
