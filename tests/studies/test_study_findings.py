"""What a study says beyond its rows: who still moves, and how sure a synergy or an epistasis is."""

import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from command_line import mabossgen as command
from released import NEWER_COLUMNS, RELEASED, SECOND

import mabossgen

SLOW = mabossgen.loads(
    "node In {} node A { rate_up = In ? $k : 0; rate_down = 0; }"
    "node B { rate_up = $j; rate_down = 0; }",
    "$k = 1; $j = 9; In.istate = 1; A.istate = 0; B.istate = 0; max_time = 2;",
)
RATES = pd.DataFrame({"$k": [0.1, 0.3, 9]})
PAIR = mabossgen.loads(
    "node A {} node B {} node C {} Out : A | B",
    "A.istate = 1; B.istate = 1; C.istate = 1; Out.istate = 1; max_time = 40; sample_count = 2000;",
)


@pytest.mark.parametrize("how", [{}, {"exact": True}, {"precision": 0.01}])
def test_rows_that_still_move_are_counted_once_and_keep_their_values(how, caplog):
    chosen = mabossgen.sweep(SLOW, RATES, max_time=2, **how)
    assert not caplog.records
    assert mabossgen.sweep(SLOW, RATES, **how).equals(chosen)
    (message,) = caplog.messages
    assert "2 of 3 rows were still moving at max_time = 2" in message


def test_a_row_that_only_moves_later_or_slowly_counts_and_noise_does_not(caplog):
    mabossgen.sweep(SLOW, pd.DataFrame({"$k": [0.005, 9]}))
    assert "1 of 2 rows were still moving" in caplog.text
    caplog.clear()
    coins = mabossgen.loads("".join(f"N{at} : !N{at}\n" for at in range(20)), "max_time = 5;")
    for samples in (3, 100, 3000):
        mabossgen.screen(coins, samples=samples)
    assert not caplog.records


def test_a_steady_state_gives_each_row_its_time(caplog):
    table = mabossgen.sweep(SLOW, RATES, steady_state=0.01, exact=True)
    assert table.max_time.tolist() == [128, 32, 2]
    assert not caplog.records


@pytest.mark.parametrize("name", NEWER_COLUMNS)
def test_a_released_file_goes_on_without_newer_columns(name, tmp_path):
    for path in SECOND.glob(f"{name}.csv*"):
        shutil.copy(path, tmp_path)
    model, output = mabossgen.load(RELEASED / "model.bnd"), tmp_path / f"{name}.csv"
    kept, fresh = output.read_bytes(), NEWER_COLUMNS[name](model)
    table = NEWER_COLUMNS[name](model, output=output)
    assert output.read_bytes().startswith(kept)
    assert len(table.columns) < len(fresh.columns)
    pd.testing.assert_frame_equal(pd.read_csv(output), fresh[table.columns])


def test_a_table_tells_how_its_drugs_were_given():
    table = mabossgen.dose_response(SLOW, "A", [0.5], mode="rate", start=1, exact=True)
    assert table.iloc[0, :3].to_dict() == {"dose_A": 0.5, "drug_mode": "rate", "drug_start": 1}
    pd.testing.assert_frame_equal(mabossgen.sweep(SLOW, table, exact=True), table)


def test_a_pair_that_changes_nothing_scores_0_unless_it_is_scaled(caplog):
    pairs = mabossgen.screen(PAIR, ["A", "B", "C"], 2, levels="OFF")
    unscaled = mabossgen.epistasis(pairs, "Out", "product", scale=False)
    assert unscaled.epistasis.tolist() == pytest.approx([-1, 0, 0])
    assert not caplog.records
    scaled = mabossgen.epistasis(pairs[["mutant", "Out"]], "Out", "product")
    assert scaled.epistasis.tolist() == pytest.approx([-2 / 3, 1 / 3, 1 / 3])
    assert "scale=False" in caplog.text
    assert scaled.epistasis_error.isna().all()


def test_a_cohort_names_fixed_inputs_and_can_draw_them(tmp_path, caplog):
    (tmp_path / "p.csv").write_text("id,B\nP,0\n")
    fixed = mabossgen.cohort(SLOW, tmp_path / "p.csv", max_time=2, exact=True)
    (message,) = caplog.messages
    assert "draws them at random: In;" in message
    bnd, _ = SLOW.save(tmp_path / "m")
    flags = ["--mutants", tmp_path / "p.csv", "--exact", "--max-time", 2, "-o", tmp_path / "o.csv"]
    command("cohort", bnd, "--initial", "In=0.5", *flags)
    assert len(caplog.messages) == 1
    assert pd.read_csv(tmp_path / "o.csv").A[0] == pytest.approx(fixed.A[0] / 2)


def test_the_errors_of_the_indices_are_their_spread_over_seeds():
    model = SLOW.with_parameters({"j": 1}).with_readouts({"Score": "2 * A - B"})
    rows = pd.concat(
        mabossgen.dose_response(model, ["In", "A"], [0.4], seed=seed, samples=400, max_time=1)
        for seed in range(100)
    )
    for name in ("A_hsa", "Score_bliss", "Score_hsa"):
        spread, error = rows[name].std(), rows[f"{name}_error"].mean()
        assert spread == pytest.approx(error, rel=4 / np.sqrt(2 * len(rows)), abs=1e-6)


def test_a_readouts_effect_is_measured_on_its_own_range():
    model = PAIR.with_readouts({"Score": "5 * Out - 2"})
    table = mabossgen.dose_response(model, ["A", "Out"], [0, 0.5], exact=True)
    assert table.Score.tolist() == pytest.approx([3, 0.5, 3, 0.5])
    assert table.Score_bliss.iloc[-1] == pytest.approx(1)
    assert "Mean" in mabossgen.plot_doses(table, "Score").figure.axes[1].get_ylabel()


def test_an_events_median_is_not_mixed_from_other_runs():
    table = mabossgen.dose_response(SLOW.with_events({"on": "A"}), "A", [0.2, 1], exact=True)
    assert table.on_median[0] == pytest.approx(-np.log(1 - 0.5 / 0.8), rel=1e-3)
    assert np.isnan(table.on_median[1])


def test_many_drugs_take_the_memory_of_their_table():
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    model = mabossgen.loads("".join(f"node N{at} {{}}" for at in range(6))).with_outputs(["N0"])
    mabossgen.dose_response(model, "N0", samples=10)
    tracemalloc.start()
    with pytest.raises(KeyboardInterrupt):
        mabossgen.dose_response(model, model.nodes, [0.2, 0.5, 0.8], samples=10, progress=stop)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


def test_a_negative_readout_is_divided_by_its_wild_type():
    rows = {"mutant": ["WT", "A=OFF", "B=OFF", "A=OFF;B=OFF"], "Growth": [-2, -1, -1, -0.5]}
    scores = mabossgen.epistasis(pd.DataFrame(rows), "Growth", "product", scale=False)
    assert scores[["fitness", "epistasis"]].to_numpy().tolist() == [[0.25, 0]]
