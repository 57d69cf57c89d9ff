"""What `maboss.load` makes of a text, with and without our quicker reading of it."""

from pathlib import Path

import pytest

import mabossgen
from mabossgen.formats.cfg import parse_configuration
from mabossgen.pymaboss import enable, hooks, models

maboss = pytest.importorskip("maboss", reason="pyMaBoSS is not installed")
EXAMPLES = Path(__file__).parents[2] / "examples"
MUTANT = (
    "node M {rate_up = $Low_M ? 0 : ($High_M ? 1E308/$nb_mutable : (\t1));\n"
    "rate_down = $High_M ? 0 : ($Low_M ? 1E308/$nb_mutable : (2));}"
)


def outcome(read):
    """As text, so that the order of keys and the types of values count too."""
    try:
        return repr(read())
    except Exception as error:
        return type(error), str(error)


def assert_unchanged(read):
    theirs = outcome(read)
    with enable():
        assert outcome(read) == theirs


@pytest.mark.parametrize(
    "text",
    [
        "",
        "$b =\t1 /\t2 ;\r\n$a=$b; // a; b\n$b = 3;",
        "B.istate = 1; [A].istate = 0.2 [0], $p [1]; C.istate=False; A.istate = 0; D.istate = 0.0;",
        "A.is_internal = TRUE; B.is_internal=0; A.in_graph = 1; A.refstate = -1; max_time = 5;",
        "[A, B].istate = 1 [0, 1], 2 [1, 1]; A.schedule = 1: 0, 2: 1;",
        "[A].istate = 0.25[1], 0.75[0];[B].istate=\n1e-3 [0] , (1 - $p) [1] ; ",
        "[A].istate=1[1],2[1];",
        "[A].istate = 1/4 [1], 3/4 [0]; [B].istate = 1 [0]; [C].istate = [0], 1 [1];",
        "$a = 1 // one; or two\n + 1;",
        "$a = 1;\nA.is_internal = 2;",
        "$a = 1;\n$not = 1;",
        "$a = 1;\n$b = 2",
    ],
)
def test_settings_and_their_faults_are_pymaboss_own(text):
    assert_unchanged(lambda: maboss.gsparser._read_cfg(text))


@pytest.mark.parametrize(
    "text",
    [
        "",
        "NODE A{logic = B &\t!A ;x=1/2;}\n// node C { y = 1; }\nnode B { // z;\n rate_up = 1; }",
        f"node A {{ logic = M; logic = !M; }} {MUTANT}",
        "node A { logic = B // or; not\n | A; }",
        "node A { logic = 1; } node B {}",
        "node A { logic = 1; } node Not { logic = 1; }",
    ],
)
def test_nodes_and_their_faults_are_pymaboss_own(text):
    def read():
        nodes, mutants = maboss.gsparser._read_bnd(text, {"A": True}, {"B": True})
        return [*map(vars, nodes)], mutants

    assert_unchanged(read)


def test_only_the_known_parser_is_replaced(monkeypatch):
    theirs = maboss.gsparser._read_bnd
    with enable():
        is_replaced = maboss.gsparser._read_bnd is not theirs
    assert is_replaced == hooks._has_known_parser()
    monkeypatch.setattr(hooks, "_PARSER_DIGEST", "another")
    with enable():
        assert maboss.gsparser._read_bnd is theirs


@pytest.mark.parametrize("bnd", sorted(EXAMPLES.rglob("*.bnd")), ids=lambda path: path.name)
def test_an_example_means_the_same_in_pymaboss(bnd):
    with enable():
        simulation = maboss.load(str(bnd))
    for node in simulation.network.values():
        # MaBoSS would stop at the rate that pyMaBoSS supplies for a node without logic.
        assert node.logExp or "@logic" not in node.rt_up + node.rt_down
    ours, theirs = mabossgen.load(bnd, bnd.with_suffix(".cfg")), mabossgen.load(simulation)
    assert (theirs.parameters, set(theirs.outputs)) == (ours.parameters, set(ours.outputs))
    assert (theirs.nodes, theirs.settings.max_time) == (ours.nodes, ours.settings.max_time)


@pytest.mark.parametrize(
    "line", ["[A].istate = 0.3[1] , 1e-05[0];", "[A].istate = 1[0] , 0[1];", "$k_1 = 2.5e-07;"]
)
def test_a_patients_line_is_read_quickly_to_the_same_statement(line):
    (quick,) = models._statements(line)
    assert quick.location is None
    assert (quick,) == parse_configuration(line, "<cfg>")
