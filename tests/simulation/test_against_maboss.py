"""Published models, and the files that we write, against MaBoSS's own engine."""

from dataclasses import replace
from itertools import compress
from random import Random

import numpy as np
import peer
import pytest
import random_models
from agreement import assert_near, largest_transition_entropy
from engines import simulate
from numpy.testing import assert_allclose
from oracle import flip_rates
from reference import from_files, from_text, published_models

from mabossgen.compiler.program import Program
from mabossgen.formats.bnd import parse_network
from mabossgen.formats.cfg import parse_configuration
from mabossgen.formats.export import format_model, format_settings
from mabossgen.formats.files import read_text
from mabossgen.formats.models import read_model
from mabossgen.model.configuration import resolve
from mabossgen.simulation.engine import rates
from mabossgen.simulation.estimates import pack_states, unpack_states

THEIR_SAMPLES = 1_000
OUR_SAMPLES = 20_000
# A difference of two means varies as one mean over this many samples.
SAMPLES = 1 / (1 / THEIR_SAMPLES + 1 / OUR_SAMPLES)
RUN = f"""
sample_count = {THEIR_SAMPLES}; thread_count = 1; use_physrandgen = 0; seed_pseudorandom = 1;
statdist_traj_count = 0;
"""


def run_peer(network, model, cfg, folder, **options):
    module = peer.module_for(len(network.nodes))
    pytest.importorskip(module, reason="needs cmaboss, from the dev extra")
    (folder / "peer.cfg").write_text(cfg)
    return peer.run(module, model, folder / "peer.cfg", **options)


def assert_same_results(network, settings, theirs):
    ours = simulate(Program(network), replace(settings, sample_count=OUR_SAMPLES), workers=1)
    outputs = settings.outputs(network)
    for name, column in zip(outputs, ours.nodes.mean.T, strict=True):
        assert_near(theirs.nodes.get(name, 0 * column), column, SAMPLES, what=name)
    largest = largest_transition_entropy(outputs)
    assert_near(theirs.transition_entropy, ours.transition_entropy.mean, SAMPLES, largest=largest)
    rows = unpack_states(ours.fixed_points.states, len(network.nodes))
    states = [frozenset(compress(network.names, row)) for row in rows]
    shares = dict(zip(states, ours.fixed_points.probability, strict=True))
    either = list(shares | theirs.fixed_points)
    found, expected = (
        [of.get(state, 0) for state in either] for of in (theirs.fixed_points, shares)
    )
    assert_near(found, expected, SAMPLES, what="fixed points")


def some_outputs(network):
    """About ten nodes spread over the network; MaBoSS is slow with more."""
    return network.names[:: len(network.names) // 10 + 1]


@pytest.mark.parametrize("folder", published_models())
def test_published_model(folder, tmp_path):
    network, shipped = from_files(folder / "model.bnd", folder / "model.cfg")
    # MaBoSS flips one node too many at a scheduled time, so the runs end before the first.
    end = min([shipped.max_time, *(times[0][0] / 2 for times in shipped.schedules.values())])
    tick = shipped.time_tick if shipped.discrete_time else end / 16
    changes = RUN + f"max_time = {end}; time_tick = {tick};"
    changes += "".join(f"{name}.is_internal = 0;" for name in some_outputs(network))
    _, settings = from_files(folder / "model.bnd", folder / "model.cfg", then=changes)
    cfg = read_text(folder / "model.cfg") + changes
    theirs = run_peer(network, folder / "model.bnd", cfg, tmp_path)
    assert tuple(theirs.order) == network.names
    assert_same_results(network, settings, theirs)


@pytest.mark.parametrize("folder", published_models())
def test_compiled_rates_of_every_node(folder):
    network, settings = from_files(folder / "model.bnd", folder / "model.cfg")
    states = np.random.default_rng(0).random((500, len(network.nodes))) < 0.5
    compiled = rates(Program(network), settings, pack_states(states))
    assert_allclose(compiled, flip_rates(network, settings, states), rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "use_sbml_names"),
    [
        ("model.bnet", False),
        ("model_noheader.bnet", False),
        ("Cohen.sbml", True),
        ("cell_fate.sbml", False),
        ("MODEL1611230001_url.xml", False),
    ],
)
def test_other_format(shared, tmp_path, name, use_sbml_names):
    if not name.endswith(".bnet"):
        pytest.importorskip("libsbml", reason="needs the sbml extra")
    model, cfg = shared / "models" / "other-formats" / name, RUN + "max_time = 8; time_tick = 1;"
    network, statements = read_model(model, use_sbml_names=use_sbml_names)
    settings = resolve(network, statements + parse_configuration(cfg, "cfg"))
    # MaBoSS forgets the initial levels of SBML when it reads a .cfg, so this one repeats them.
    cfg = format_settings(network, settings)
    theirs = run_peer(network, model, cfg, tmp_path, use_sbml_names=use_sbml_names)
    assert set(theirs.order) == set(network.names)
    assert_same_results(network, settings, theirs)


@pytest.mark.parametrize("seed", range(8))
def test_maboss_reads_what_we_write(tmp_path, seed):
    random = Random(seed)
    bnd = random_models.network_with_every_operator(random)
    names = parse_network(bnd, "random").names
    cfg = random_models.variables(random) + random_models.run_settings(random, names)[0]
    cfg += RUN + "max_time = 2; time_tick = 0.25; discrete_time = 0;"
    network, settings = from_text(bnd, cfg, **{random.choice(names): True} if seed % 2 else {})
    settings = replace(settings, schedules={})
    bnd, cfg = format_model(network, settings)
    (tmp_path / "m.bnd").write_text(bnd)
    cfg = cfg if settings.mutations else format_settings(network, settings)
    theirs = run_peer(network, tmp_path / "m.bnd", cfg, tmp_path)
    assert tuple(theirs.order) == names
    assert_same_results(network, settings, theirs)
