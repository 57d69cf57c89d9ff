"""Slopes by likelihood ratios, against closed forms and the exact solver."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from command_line import mabossgen as command

import mabossgen
from mabossgen.api.model import Model

NETWORK = """
node A { rate_up = $up; rate_down = $down; }
node B { logic = A & !C; rate_up = @logic ? $k * $gain : 0; rate_down = @logic ? 0 : $k; }
node C { rate_up = (B ? $c : 0) + $leak; rate_down = $switch ? $back : 0; }
"""
SETTINGS = """
$up = 2; $down = 0.7; $half = 0.6; $k = 2 * $half; $gain = 1.5; $c = 0.9; $leak = 0.11;
$back = 0.4; $switch = 1; $unused = 3; $start = 0.25; [A].istate = $start [1], 1 - $start [0];
B.istate = 0; C.istate = 0; max_time = 2; time_tick = 0.4; sample_count = 20000;
"""
SMOOTH = ["gain", "up", "down", "half", "k", "leak", "B.rate_down"]


@pytest.fixture(scope="module")
def model():
    return mabossgen.loads(NETWORK, SETTINGS)


def assert_agree(found, expected, largest_error=0.02):
    errors = found.filter(like="_error").to_numpy()
    assert errors.size and errors.max() < largest_error
    assert (np.abs(found.iloc[:, ::2] - expected.iloc[:, ::2]) <= 4.5 * errors + 1e-6).all(
        axis=None
    )


def test_exact_slopes_have_their_closed_form(model):
    table = mabossgen.slopes(model.with_initial({"A": 0}), ["$down", "up"], exact=True)

    def share(up, down):
        return up / (up + down) * -np.expm1(-2 * (up + down))

    # A step in the imaginary direction gives a derivative without rounding.
    expected = [share(2, 0.7 * (1 + 1e-9j)).imag / 1e-9, share(2 * (1 + 1e-9j), 0.7).imag / 1e-9]
    assert table["A"].tolist() == pytest.approx(expected, abs=1e-7)
    assert [*table] == ["A", "A_error", "C", "C_error", "B", "B_error"]


def wrapped(model):
    forcing = {"Low_A": 0, "High_A": 1, "Low_B": 0, "High_B": 0, "nb_mutable": 1}
    return Model(model.program.with_wrappers(["A", "B"]), model.statements, forcing)


CASES = {
    "few rates": lambda m: m.with_parameters(dict.fromkeys([*SMOOTH[:-1], "c", "back"], 1)),
    "thinned": lambda m: m.with_parameters({"up": 1.1, "down": 1.2, "k": 1.3, "back": 1.9}),
    "pyMaBoSS's mutant": wrapped,
    "schedule": lambda m: m.with_config("B.schedule = 0.8:0.5, 1.3:1; A.schedule = 2:0;"),
    "drugs": lambda m: m.treat({"A": 0.4}, start=0.5, end=1.2).treat({"B": 0.7}, "rate", 0.8),
    "readouts": lambda m: m.with_outputs(["C"]).with_readouts({"R": "B - 2 * A", "S": "A & !C"}),
}


@pytest.mark.parametrize("discrete_time", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_simulated_slopes_are_the_exact_ones(model, case, discrete_time):
    changed = CASES[case](model).with_settings(discrete_time=discrete_time)
    expected = mabossgen.slopes(changed, SMOOTH, exact=True)
    assert expected.abs().max(axis=None) > 0.05
    for kernel in ("auto", "scalar") if case == "drugs" else ["auto"]:
        assert_agree(mabossgen.slopes(changed, SMOOTH, kernel=kernel), expected)


@pytest.mark.parametrize("discrete_time", [False, True])
def test_rates_of_plain_arithmetic(discrete_time):
    inputs = "".join(f"node I{at} {{ rate_up = $flip; rate_down = 1; }}" for at in range(7))
    total = " + ".join(f"{2**at / 128} * I{at}" for at in range(7))
    rule = f"node T {{ rate_up = $k * exp($w * ({total})); rate_down = $flip; }}"
    model = mabossgen.loads(inputs + rule, "$k = 0.5; $w = -1.5; $flip = 0.6; T.istate = 0;")
    model = model.with_outputs(["T"]).with_config("I6.schedule = 0.7:1; max_time = 2;")
    model = model.treat({"T": 0.5}, "rate", 1).with_settings(discrete_time=discrete_time)
    assert model.program.kernel == "scalar"
    expected = mabossgen.slopes(model, exact=True)
    assert_agree(mabossgen.slopes(model, samples=20_000), expected, 0.008)


def test_errors_are_the_scatter_over_seeds(model):
    scored = model.with_readouts({"Sum": "A + A + 10"})
    tables = np.array(
        [mabossgen.slopes(scored, SMOOTH[:3], samples=600, seed=s) for s in range(100)]
    )
    assert tables[..., 6:] == pytest.approx(2 * tables[..., :2], abs=1e-6)
    ratios = tables[..., ::2].std(axis=0, ddof=1) / tables[..., 1::2].mean(axis=0)
    assert ratios == pytest.approx(1, abs=4 / np.sqrt(2 * 100))


def test_what_has_no_slope_is_named(model, caplog):
    odd = model.with_config("$c = 0; $back = 1e300; $leak = $unused - 3; $down = 1 - $gain / 3;")
    table = mabossgen.slopes(odd, samples=1000)
    assert table.index.tolist() == [*odd.parameters]
    left_out = {"c", "leak", "back", "unused", "switch", "start"}
    assert set(table.index[table.isna().all(axis=1)]) == left_out
    assert table.drop(left_out).notna().all(axis=None)
    assert all(f"${name}" in caplog.text for name in left_out)


def test_rules_without_variables_have_a_row_for_each_rate():
    model = mabossgen.loads("node A { logic = !A; }", "A.istate = 0; max_time = 30;")
    table = mabossgen.slopes(model, precision=0.02)
    assert table.index.tolist() == ["A.rate_up", "A.rate_down"]
    assert_agree(table, pd.DataFrame({"A": [0.25, -0.25]}, table.index), 0.02001)


def test_any_workers_give_the_same_bits(model):
    with ThreadPoolExecutor(3) as executor:
        shared = mabossgen.slopes(model, SMOOTH, executor=executor)
    assert shared.equals(mabossgen.slopes(model, SMOOTH, workers=1))


def test_the_command_writes_the_table_and_ranks_it(model, tmp_path):
    bnd, _ = model.save(tmp_path / "m")
    table, plot = tmp_path / "slopes.csv", tmp_path / "slopes.png"
    flags = "--slopes", "--variables", "leak,up", "-o", table, "--plot", plot
    status, out, _ = command("sweep", bnd, *flags)
    assert status == 0 and "Steepest slopes of A\n  up" in out and plot.exists()
    ax = mabossgen.plot_slopes(pd.read_csv(table), "B")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["up", "leak"]
    assert "--overwrite" in command("sweep", bnd, *flags)[2]
