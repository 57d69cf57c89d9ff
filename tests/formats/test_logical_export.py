"""Writing SBML-qual and BoolNet."""

import numpy as np
import pytest
from command_line import mabossgen as command
from oracle import flip_rates, node_states

import mabossgen

libsbml = pytest.importorskip("libsbml", reason="needs the sbml extra")

BND = """
node cell {}
node tr_B { rate_up = cell + B > 1 ? $k : 0; rate_down = 0; }
node B { logic = cell ^ !(X_b1 & tr_B); rate_up = @logic ? $k : 0; }
node X_b1 { logic = B | X_b2; rate_down = 0; }
node X_b2 { rate_up = 1; rate_down = 2; }
node Gone { logic = B; }
node Always { logic = 1; }
"""
CFG = "$k = 3; cell.istate = 1; [B].istate = 1 [0], 3 [1];"


def can_flip(model, names):
    on = node_states(model.network)[:, [names.index(name) for name in model.nodes]]
    rates = flip_rates(model.network, model.settings, on)
    return rates[:, [model.nodes.index(name) for name in names]] > 0


@pytest.mark.parametrize("suffix", [".sbml", ".bnet"])
def test_the_same_transitions_read_back(tmp_path, caplog, suffix):
    model = mabossgen.loads(BND, CFG)
    (path,) = model.treat({"B": 0.5}).save(tmp_path / f"1 model{suffix}")
    back = mabossgen.load(path)
    assert np.array_equal(can_flip(back, model.nodes), can_flip(model, model.nodes))
    for lost in ("hold rates", "the rule of X_b1;", "drugs B=0.5", "Each level of X", "states of"):
        assert lost in caplog.text
    assert len(back.settings.initial) == (suffix == ".sbml")


def test_sbml_is_valid_and_holds_a_mutant(tmp_path):
    source, path = tmp_path / "m.txt", tmp_path / "m.xml"
    source.write_text("IL-2 = Lig AND NOT Gone\nGone = Lig XOR IL-2\nAlways = True\n")
    done = command("convert", source, "--mutate", "Gone=OFF", "--initial", "Lig=1", "-o", path)
    assert done.status == 0
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    assert document.getErrorLog().toString() == ""
    ends = mabossgen.load(path).run(exact=True, max_time=50).final_nodes().Proba
    assert ends.to_dict() == pytest.approx({"Lig": 1, "Gone": 0, "IL2": 1, "Always": 1})
    assert "would be overwritten" in command("convert", path, "-o", path).err


@pytest.mark.parametrize(
    ("bnd", "name", "message"),
    [
        ("node A {} death { rate = 1; }", "m.sbml", "only a .pbnd holds a population"),
        ("node A {}", "m.zginml", "is written as"),
        (f"targets, factors\nT, maj({', '.join('ABCDEFGHIJKLM')})", "m.bnet", "rates of T"),
    ],
)
def test_refused(tmp_path, bnd, name, message):
    with pytest.raises(mabossgen.MabossgenError, match=message):
        mabossgen.loads(bnd).save(tmp_path / name)
    assert not list(tmp_path.iterdir())
