"""The oracle against values known otherwise, and the example models against their sources."""

import math

import pytest
from agreement import assert_agrees
from numpy.testing import assert_allclose
from oracle import solve
from reference import cases, from_files, from_text

from mabossgen.simulation.estimates import Estimates


@pytest.mark.parametrize("case", cases("case"))
def test_reference_case(case):
    solution = solve(*from_text(case["bnd"], case["cfg"]))
    assert_allclose(solution.entropy, case["H"], atol=1e-6)
    assert_allclose(solution.transition_entropy, case["TH"], atol=1e-6)
    assert_allclose(solution.hamming, case.get("HD", 1), atol=1e-6)
    assert set(solution.outputs) == set(case.get("nodes", ()))
    for name, column in zip(solution.outputs, solution.nodes.T, strict=True):
        assert_allclose(column, case["nodes"][name], atol=1e-6)


def test_final_state_and_fixed_points_of_a_mutant():
    solution = solve(*from_text("A : 0  B : A", "B.istate = 0; max_time = 1.2;", A=True))
    waiting = math.exp(-1.2)
    assert_allclose(solution.final, [0, waiting, 0, 1 - waiting], atol=1e-12)
    assert_allclose(solution.fixed_points, [0, 0, 0, 1 - waiting], atol=1e-12)


@pytest.mark.parametrize(
    ("example", "more", "published"),
    [("toy", ["toy_slow.cfg"], "four-cycle-paper"), ("p53_mdm2", [], "p53-mdm2")],
)
def test_example_behaves_as_the_published_model(examples, shared, example, more, published):
    times = "max_time = 20; time_tick = 1;"
    ours = [examples / name for name in (f"{example}.bnd", f"{example}.cfg", *more)]
    theirs = [shared / "models" / published / name for name in ("model.bnd", "model.cfg")]
    found, expected = (solve(*from_files(*files, then=times)) for files in (ours, theirs))
    assert_allclose(found.entropy, expected.entropy, atol=1e-9)
    assert_allclose(found.transition_entropy, expected.transition_entropy, atol=1e-9)


def test_empty_estimates_agree_with_nothing():
    with pytest.raises(AssertionError, match="recorded nothing"):
        assert_agrees(Estimates(1000, 0, "lanes"), solve(*from_text("node A {}", "")))
