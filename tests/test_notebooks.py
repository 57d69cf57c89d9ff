"""The example notebooks run, and their numbers bear out what their text says."""

import json

import pytest
from reference import ROOT

import mabossgen.pymaboss

EXAMPLES = ROOT / "examples"


def code_cells(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def check_paper_figures(names):
    assert names["p53"].final_nodes().Proba["p53"] < 0.1
    assert names["no_repair"].final_nodes().Proba["p53"] > 0.6


def check_from_pymaboss(names):
    assert names["recovering"].get_last_nodes_probtraj()["Dam"].item() < 0.1
    assert names["unrepaired"].get_last_nodes_probtraj()["Dam"].item() == pytest.approx(1)


def check_mutants_drugs_patients(names):
    assert (names["equal_doses"]["Division_bliss"] < 0.7).all()
    division = names["responses"].groupby("patient", sort=False)["Division"]
    treatments_that_work = division.agg(lambda rows: (rows < rows.iloc[0] / 2).sum())
    assert treatments_that_work.tolist() == [3, 2, 1, 0]


def check_fitting_rates(names):
    table = names["fitted"].table
    assert ((table["low"] < [0.8, 0.1]) & (table["high"] > [0.8, 0.1])).all()
    assert table["identifiable"].all()
    assert not names["too_short"].table["identifiable"]["repair"]


def check_repairing_rules(names):
    assert "fixed point" not in set(names["wrong"].attractors(shares=False).kind)
    repaired = names["repaired"]
    assert repaired.edits[["node", "new"]].to_numpy().tolist() == [["CycB", "!Cdc20 & !Cdh1"]]
    assert repaired.table["passed"].all() and len(names["failures"])


CHECKS = {
    "repairing_rules": check_repairing_rules,
    "paper_figures": check_paper_figures,
    "from_pymaboss": check_from_pymaboss,
    "mutants_drugs_patients": check_mutants_drugs_patients,
    "fitting_rates": check_fitting_rates,
}


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs_and_runs(path, monkeypatch):
    import matplotlib.pyplot as plt

    cells = code_cells(path)
    assert all(cell["outputs"] == [] and cell["execution_count"] is None for cell in cells)
    sources = ["".join(cell["source"]) for cell in cells]
    if any("import maboss\n" in source for source in sources):
        pytest.importorskip("maboss", reason="pyMaBoSS is not installed")
    names = {"__name__": "__main__"}
    plt.switch_backend("agg")
    # Jupyter works in a notebook's own folder, and imports from it.
    monkeypatch.chdir(EXAMPLES)
    monkeypatch.syspath_prepend(EXAMPLES)
    try:
        for number, source in enumerate(sources, 1):
            exec(compile(source, f"{path.name}, code cell {number}", "exec"), names)
    finally:
        mabossgen.pymaboss.disable()
        plt.close("all")
    CHECKS[path.stem](names)
