"""BoolNet files, as BoolNet and other tools write them."""

import itertools
from unittest import mock

import pandas as pd
import pytest
from command_line import mabossgen as command

import mabossgen
from mabossgen.errors import ModelError
from mabossgen.formats import boolnet, rule_grammar
from mabossgen.formats.bnd import parse_network
from mabossgen.formats.models import parse_model
from mabossgen.formats.names import new_names
from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import NodeRef

HEADER = "targets, factors\n"


def network_of(text, **options):
    return boolnet.parse_boolnet(HEADER + text.replace(" / ", "\n"), "m.bnet", **options)


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ("A | !B & C", lambda a, b, c: a or (not b and c)),
        ("all(A, B, C)", lambda a, b, c: a and b and c),
        ("!ANY(A, all(B), C & 0)", lambda a, b, c: not (a or b)),
        ("maj(A, B, C)", lambda a, b, c: a + b + c >= 2),
        ("maj(A, B, C, A | B)", lambda a, b, c: a + b + c + (a or b) >= 3),
        ("sumgt(A, !B, C, 1)", lambda a, b, c: a + (not b) + c > 1),
        ("sumlt(A, B, C, 2)", lambda a, b, c: a + b + c < 2),
        ("sumis(A, B, true, 2), 1.0", lambda a, b, c: a != b),
        ("sumgt(A, 0) | sumgt(B, C, 10)", lambda a, b, c: a),
    ],
)
def test_operators(rule, holds):
    logic = network_of(f"T, {rule}").nodes[-1].attributes["logic"]
    for states in itertools.product((0, 1), repeat=3):
        lookup = dict(zip(map(NodeRef, "ABC"), states, strict=True)).get
        assert evaluate(logic, lookup) == holds(*states)


@pytest.mark.parametrize(
    "text",
    [
        "A, B && !C || D",
        "A, NOT B and (C Or D) xor not(ANDROGEN)",
        "A, B^C | true & !FALSE / TRUE, A",
        "A, B; B, !A; // why / /* C, 1 / */ C, 0.0",
        "A, (B & /   C) / | D / B, / A",
        "A, B+C-D > 0 / B, 1-A / C, A*B / D, A ? B : C",
        "A, 1-B / B, A",
        "A : B / node B { rate_up = 2 }",
        "A, B C, D",
    ],
)
def test_what_the_bnd_language_reads_keeps_its_meaning(text):
    expected = parse_network(text.replace(" / ", "\n"), "m.bnd", undefined_are_inputs=True)
    assert network_of(text) == expected


def test_a_hyphen_beside_arithmetic_is_warned_of():
    assert "m.bnet:2:4: IL-2 is read as arithmetic" in network_of("A, IL-2 > 0").warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "A, B & C",
        "Targets,Functions\nA,B&C,\n,,\n",
        "# note\n\ntargets, factors, probabilities\nA, B & C, 1 # sure",
        "targets\tfactors\nA\tB & C\t\n",
        "targets;factors;probabilities\nA;B & C;1\n",
        "genes, rules\nA, B & C",
        "Node\tBoolean function\nA\tB & C",
        '"targets","factors"\n"A","B & C"\n',
    ],
)
def test_headers(text):
    source = "m.txt" if "argets" in text else "m.bnet"
    assert parse_model(text, source)[0] == network_of("A, B & C")


def test_titles_that_the_rules_use_are_nodes():
    assert parse_model("gene, regulator\nB, gene", "m.bnet")[0].names == ("regulator", "gene", "B")


SPELLINGS = {
    **{"IL-2": "IL2", "ERK1/2": "ERK12", "RAS:GTP": "RASGTP", "4EBP1": "_4EBP1", "7157": "_7157"},
    **{"Node": "_Node", "Ca2+": "Ca2", "Nkx2.5": "Nkx25", "AND-1": "AND1", "\u03b2": "_node"},
    "Kin/\ufffd?B_complex": "KinB_complex",
}
TARGETS_ONLY = {"PI(4,5)P2": "PI45P2", "1,2-DAG": "_12DAG", "Cyclin D": "CyclinD", "OR": "_OR"}


@pytest.mark.parametrize("spelling", [*SPELLINGS, *TARGETS_ONLY, "Ca^2+"])
def test_names(spelling):
    name = (SPELLINGS | TARGETS_ONLY).get(spelling, "Ca2")
    network = network_of(f"{spelling}, 1 / B, !{spelling}&any({spelling},B)")
    assert network == network_of(f"{name}, 1 / B, !{name} & ({name} | B)")
    assert network.name_of(spelling) == name
    assert f"{spelling} is {name}" in network.warnings[0]
    if spelling in SPELLINGS:
        assert network_of(f"B, {spelling}") == network_of(f"B, {name}")


def test_names_never_merge():
    spellings = ["IL-2", "IL2", "IL.2", "IL2_2", "IL2-_3"]
    expected = {"IL-2": "IL2_4", "IL.2": "IL2_5", "IL2-_3": "IL2_3"}
    assert new_names(spellings) == new_names(reversed(spellings)) == expected


def test_either_spelling_names_a_node(tmp_path):
    path = tmp_path / "m.bnet"
    path.write_text(HEADER + "STAT5, IL-2\nERK1/2, !Nkx2.5\n")
    with pytest.warns(UserWarning, match="IL-2 is IL2"):
        model = mabossgen.load(path).with_settings(max_time=40, time_tick=40, samples=50)
    assert model.run(exact=True).nodes()["STAT5"].iloc[-1] == pytest.approx(0.5)

    def changed(a, b):
        cfg = f"{a}.refstate=1;{b}.schedule = 1:0;\n[{a}, {b}].istate = 1 [0, 1], 2 [1, 1];"
        return [
            model.mutate({a: "ON"}).with_initial({b: 0.3}).with_outputs([a, b]),
            model.with_config(cfg),
        ]

    assert changed("IL-2", "ERK1/2") == changed("IL2", "ERK12")
    assert [*mabossgen.screen(model, ["IL-2"])["mutant"]][1:] == ["IL2=ON", "IL2=OFF"]
    swept = mabossgen.sweep(model, pd.DataFrame({"IL-2": [1, 0], "Nkx2.5.ISTATE": [1, 0]}))
    assert swept[["STAT5", "ERK12"]].to_numpy().tolist() == [[1, 0], [0, 1]]
    done = command(
        "check", path, "--mutate", "IL-2=ON", "--initial", "Nkx2.5=1", "--outputs", "ERK1/2"
    )
    assert done.status == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "defines no node"),
        ("A,  / B, 1", "2:3: A has no rule"),
        ("A:1, 1", "2:1: A:1 is a level of a multivalued node"),
        ("A, B & !C:2", "2:9: C:2 is a level"),
        ("A, B, 0.5", "2:5: BoolNet's probabilistic rules"),
        ("A, B[-2]", "2:5: BoolNet's time delays"),
        ("A, all[t=-2..-1](B[t])", "time delays"),
        ("A, timegt(5)", "temporal operators"),
        ("A, sumgt(B, C)", "then a whole number"),
        ("A, mag(B, C)", "did you mean maj?"),
        ("A, 1 / B, 1 / A, 0", "4:1: node A is defined twice, first on line 2"),
        ("A, (B | C / B, 1", "2:10: expected &, | or ')' after 'C'"),
        ("A, B & /  (C | )", "3:7: expected a name after '|', but found ')'"),
        ("A, B, C", "2:5: expected & or |"),
        ("A, B / C", "3:1: a line holds the name of one node"),
        ("A, B / , 1", "3:1: a line holds"),
        ("A, ~B", "write !"),
        ("A, IL-2 + B", "2:9: BoolNet has no arithmetic"),
        ("1, A", "1 is a constant"),
        ("A, B /* open", "never closed"),
    ],
)
def test_refused(text, message):
    with pytest.raises(ModelError) as refusal:
        network_of(text)
    assert message in str(refusal.value)


def test_a_rule_is_parsed_once_for_all_files():
    with mock.patch.object(rule_grammar, "parse", wraps=rule_grammar.parse) as parse:
        first, second = network_of("A, Once & !Only"), network_of("B, 1 / C,  Once & !Only")
    assert [call.args[2] for call in parse.call_args_list].count("Once & !Only") == 1
    assert first.nodes[-1].attributes == second.nodes[-1].attributes


@pytest.mark.parametrize(
    "name", ["p-T202,Y204-MAPK3", "ERK1,2", "Gs=GTP", "Kin/\ufffd?B_complex", "Ca^2+_ion"]
)
def test_casq_leaves_any_sign_in_a_name(name):
    text = f"# Created with CaSQ 1.4.4\n\n{HEADER}{name}, {name}\nOut, !{name}&Out\n"
    network = boolnet.parse_boolnet(text, "m.bnet")
    plain = network.name_of(name)
    assert network == network_of(f"{plain}, {plain} / Out, !{plain}&Out")
