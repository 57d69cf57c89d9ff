"""Plots and scores take a file's own spellings, and say what they leave out."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mabossgen
from mabossgen.conditions.condition import Condition
from mabossgen.results.states import name_in_results
from mabossgen.studies.effects import plot_effects
from mabossgen.studies.layout import Layout
from mabossgen.studies.study import Study, StudyResult

pytestmark = pytest.mark.filterwarnings("ignore:.*some nodes are renamed")


def axes():
    return Figure().add_subplot()


@pytest.fixture
def model(tmp_path):
    (tmp_path / "kinases.bnet").write_text("targets, factors\nERK1/2, IL2\nIL-2, ERK1/2\n")
    loaded = mabossgen.load(tmp_path / "kinases.bnet")
    return loaded.with_settings(max_time=2, samples=100).with_outputs(["ERK1/2", "IL2"])


def test_a_files_spelling_is_taken_unless_it_has_a_twin(model, tmp_path):
    result, doses = model.run(), mabossgen.dose_response(model, "IL2", [0, 1])
    cohort = mabossgen.cohort(model, pd.DataFrame({"IL2": [0, 1]}))
    pairs = mabossgen.screen(model, order=2, levels="OFF", output=tmp_path / "pairs.csv")
    for shown in (
        lambda name: result.plot_nodes(axes(), nodes=[name]).get_legend().texts[0].get_text(),
        lambda name: result.plot_heatmap(axes(), nodes=[name]).get_yticklabels()[0].get_text(),
        lambda name: mabossgen.compare([result], nodes=name, figure=Figure()).axes[0].get_title(),
        lambda name: mabossgen.plot_doses(doses, name, axes()).get_legend().texts[0].get_text(),
        lambda name: mabossgen.plot_cohort(cohort, name, axes()).get_title().split()[-1],
        lambda name: mabossgen.epistasis(pairs, name).attrs["output"],
        lambda name: mabossgen.epistasis(tmp_path / "pairs.csv", name).attrs["output"],
    ):
        assert shown("ERK1/2") == "ERK12"
        # This is IL2_2, which is no output, and never IL2.
        with pytest.raises(mabossgen.ModelError, match="IL-2"):
            shown("IL-2")
    assert mabossgen.epistasis(tmp_path / "pairs.csv", "IL2").attrs["title"] == "kinases"


@pytest.mark.parametrize("nodes", [[], ["IL2", "IL2_2"], ["IL2", "IL2_2_b1"]])
@pytest.mark.parametrize("spelling", ["IL-2", "IL-2_b1", "IL-2_bliss"])
def test_nothing_is_guessed_beside_a_twin_or_without_the_nodes(spelling, nodes):
    assert name_in_results(spelling, ["IL2", "IL2_b1", "IL2_bliss"], nodes) == spelling


def test_a_population_has_the_colours_of_a_run_or_of_a_palette(model, tmp_path):
    model = model.with_outputs(["IL2"])
    (tmp_path / "cells.upp").write_text("steps = 1;")
    growth = mabossgen.population(model, tmp_path / "cells.upp")
    usual = model.run().plot_nodes(axes()).lines[0].get_color()
    assert growth.plot_nodes(axes()).lines[0].get_color() == usual
    assert growth.plot(Figure(), palette=["#123456"]).axes[1].lines[0].get_color() == "#123456"


@pytest.mark.parametrize(("error", "drawn"), [(0.01, [0.1, 0.1]), (0.03, [])])
def test_epistasis_within_noise_is_left_grey(error, drawn):
    scores = {"first": ["A"], "second": ["B"], "epistasis": 0.1, "epistasis_error": error}
    ax = mabossgen.plot_epistasis(pd.DataFrame(scores), axes())
    assert ax.images[0].get_array().compressed().tolist() == drawn


def test_the_plot_of_effects_counts_what_it_leaves_out(model, tmp_path, monkeypatch):
    monkeypatch.setattr("mabossgen.studies.effects._MOST_OUTPUTS", 1)
    study = Study("id", [Condition(str(row)) for row in range(17)], starts_with_wild_type=True)
    values = np.array([[0, 0, 0, 0]] + [[0.5, 0, 0.25, 0]] * 16)
    result = StudyResult(study, Layout(("A", "B"), 0), values, model.settings)
    plot_effects(result, tmp_path / "effects.svg")
    picture = (tmp_path / "effects.svg").read_text()
    assert "Not shown: 2 more, with changes of up to 0.5" in picture
    assert "2 outputs move; these 1" in picture


def test_a_study_of_an_ensemble_is_named_after_its_folder(tmp_path):
    (folder := tmp_path / "guesses").mkdir()
    for name, rule in {"first": "A", "second": "!A"}.items():
        (folder / f"{name}.bnet").write_text(f"B, {rule}\n")
    table = mabossgen.screen(mabossgen.load_ensemble(folder), ["A"], samples=100, max_time=1)
    assert table.attrs["title"] == "guesses"
