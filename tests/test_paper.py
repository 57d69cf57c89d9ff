"""The claims that the paper makes of its two examples, and the script that redraws its figures."""

import runpy
import sys

import numpy as np
import pytest
from matplotlib.image import imread


@pytest.fixture(scope="module")
def script(examples):
    return runpy.run_path(str(examples / "paper_figures.py"))


@pytest.fixture(scope="module")
def toys(script):
    return script["toy_results"]()


def test_a_fast_escape_ends_in_the_fixed_point_with_no_entropy(toys):
    result = toys["toy_fast_escape"]
    entropy = result.entropy()
    assert list(result.fixed_points().index) == ["<nil>"]
    assert result.last_states().Proba["<nil>"] > 0.98
    assert entropy.H.idxmax() < 0.6
    assert (entropy.iloc[-1] < entropy.max() / 20).all()


def test_a_slow_escape_looks_like_a_cycle_that_is_not_quite_closed(toys):
    result = toys["toy_slow_escape"]
    last = result.entropy().iloc[-1]
    assert last.H > 1.5
    assert 5e-5 < last.TH < 2e-4
    cycle = result.stationary(trajectories=200, threshold=0.5).loc[1]
    assert {frozenset(name.split(" -- ")) for name in cycle.index} == {
        frozenset(state) for state in ("ABC", "BC", "C", "AC")
    }


def test_a_slow_escape_ends_in_the_fixed_point_too_in_the_long_run(script, toys):
    result = toys["toy_slow_escape_long"]
    curves = script["toy_curves"](result)
    assert curves["[ABC] = [000]"].iloc[0] < 0.05
    assert result.fixed_points().Proba.to_dict() == pytest.approx({"<nil>": 1}, abs=1e-4)
    np.testing.assert_allclose(curves.iloc[-1][["H", "TH", "[ABC] = [1**]"]], 0, atol=1e-3)


def test_p53_answers_damage_for_a_while_through_transient_cycles(script):
    result = script["p53_result"]()
    level, entropy = script["p53_level"](result), result.entropy()
    mean = level["mean level of p53"]
    assert list(result.fixed_points().index) == ["Mdm2N"]
    assert 0 < mean.idxmax() < 10
    assert mean.iloc[-1] < mean.max() / 5
    assert (entropy.H[1:] > entropy.TH[1:]).all()
    assert (entropy.TH > 0).all()


def test_the_script_draws_five_figures(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["paper_figures.py", str(tmp_path)])
    script["main"]()
    pictures = [imread(path) for path in tmp_path.glob("*.png")]
    assert len(pictures) == 5
    assert all(picture[..., :3].std() > 0.05 for picture in pictures)
