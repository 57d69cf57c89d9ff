"""BooleanNet, plain equations and AEON, and how a file's format is told."""

import itertools

import pytest

import mabossgen
from mabossgen.errors import ModelError
from mabossgen.formats.models import parse_model, read_model
from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import NodeRef


def network_of(text, source="m.txt"):
    return parse_model(text.replace(" / ", "\n"), source)[0]


def truth_table(network):
    logic = network.nodes[network.index("T")].attributes["logic"]
    return [
        bool(evaluate(logic, dict(zip(map(NodeRef, "ABC"), states, strict=True)).get))
        for states in itertools.product((0, 1), repeat=3)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "T *= A or B and not C",
        "#BOOLEAN RULES / 2: T* = A or (B and not C) # why",
        "T = ( A )  OR ( B AND NOT ( C ) ) ",
        "T = A|B&~C",
        "T := A || [B && !C];",
        "T=A+B*!C",
        "T = A + B·¬C.",
        r"T <- A \/ B /\ ~C",
        "Survival & death / • T ← A \u2228 / B ∧ ¬C",
        "T = A /   OR (B / AND NOT C)",
        "T(t+1) = A(t) OR B(t) AND NOT C(t)",
        "T' = A or B and not C and True",
        "f_T = (A)OR(B AND NOT(C) AND ON)",
        "A -> T / B -? T / C -|? T / #position:T:1,2 / $T: A | B & !C",
        "T, A | B & !C",
        "\ufeffT\u2217 = A\u2223B∙⌐C",
        "T+ = max(A, min(B, ~C))",
    ],
)
@pytest.mark.parametrize("source", ["m.txt", "m.bnet", "<bnd>"])
def test_dialects_of_one_rule(text, source):
    network = network_of(text, source)
    assert network.names == ("A", "B", "C", "T")
    assert truth_table(network) == truth_table(network_of("T, A | B & !C", "m.bnet"))


@pytest.mark.parametrize(
    ("rule", "meaning"),
    [
        ("A ^ B & C", "(A ^ B) & C"),
        ("A => B => C", "!A | !B | C"),
        ("A | B <=> C", "!((A | B) ^ C)"),
        ("A <=> B <=> C => false", "A ^ B ^ !C"),
    ],
)
def test_precedence_of_aeon(rule, meaning):
    expected = network_of(f"T, {meaning}", "m.bnet")
    assert truth_table(network_of(f"$T: {rule}")) == truth_table(expected)


@pytest.mark.parametrize(
    "name",
    ["1-MT", "Ca2+c", "Snf1_P+_Gln3", "Gln3--Ure2", "IκB", "Erk1,2", "PI(4,5)P2", "CD4+ T cell"],
)
@pytest.mark.parametrize("form", ["T *= not {} and B", "T = ( NOT ( {} ) AND B )"])
def test_a_name_means_the_same_with_and_without_a_rule(name, form):
    for text in (form.format(name), f"{form.format(name)} / {name} {form.split()[1]} {name}"):
        network = network_of(text)
        plain = network.name_of(name)
        assert network.nodes[-1] == network_of(f"T, !{plain} & B", "m.bnet").nodes[-1]


def test_starts_and_ranks_of_booleannet():
    text = "Lig = Spare = True\nBlock = Random\nRec = (1, 0.5, 0.6)\n1: Rec *= Lig and not Block\n"
    with pytest.warns(UserWarning, match="4:4: ranks such as 1: are passed over"):
        model = mabossgen.loads(text)
    # Rec's concentration is below its threshold over its decay.
    assert [group.rows for group in model.settings.initial if "Rec" in group.nodes] == [((False,),)]
    ends = model.run(exact=True, max_time=50).final_nodes().Proba
    assert ends.to_dict() == pytest.approx({"Lig": 1, "Block": 0.5, "Rec": 0.5, "Spare": 1})


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Module one / T = A", "1:1: lines that hold no rule are passed over: 1"),
        ("T = A + B", "1:7: + is read as OR"),
        ("T = A ^ B", "1:7: ^ is read as XOR"),
        ("Cas3 = A / T = CAS3", "CAS3 (not Cas3)"),
        ("A -> T / $T: A & p", "read as inputs: p"),
    ],
)
def test_what_is_assumed_is_said(text, note):
    assert note in network_of(text).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A -> T / B -| T", "m.txt:1:6: regulated, but without a rule: T"),
        ("A -> T / $T: f(A)", "2:5: unknown function f"),
        ("A -> T / $T: A / A > T", "3:1: a line of AEON"),
        ("T *= A and / B *= A", "1:11: expected a name after 'and'"),
        ("T = (A OR /  / B / U = T", "3:2: expected &, | or ')'"),
        ("T = A ADN B", "1:7: expected & or |"),
        ("A = A / B = B / T = A B", "3:7: expected & or |"),
        ("A = A / B = B / T = A.B", "3:5: A.B may be one name or several"),
        ("T = A AND B / U A AND B", "2:1: a line holds"),
        ("T = A' + B", "1:5: A' may be a name or a negation"),
        ("T = A*(1-B)", "1-B may be a name or a negation"),
        ("T = A ∧ B\u0304", "may be a name or a negation"),
        ("A+B=C / C=D", "CellNetAnalyzer"),
        ("hk=A / !A=C", "CellNetAnalyzer"),
        ("node A ( / logic = A; / )", "1:8: expected '{'"),
        ("T = 2*A + B", "1:5: a logical rule has no arithmetic"),
        ("T = A - B", "no arithmetic"),
        ("T = A + B > 1", "no arithmetic"),
        ("T *= A / A = not T", "a plain = gives a start"),
        ("T *= Random", "cannot draw at random"),
        ("T = A / T = B", "2:1: node T is defined twice"),
        ("node A { logic = B & ; }", "m.txt:1:22: expected a value"),
        ("nod A { logic = A; }", "a node starts with the word node"),
        ("A : B / B : A / C = A", "3:3: outside node braces"),
        ("max_time = 10;", "belongs in the .cfg"),
        ('{"Model": {"Name": "m", "Variables": []}}', "BioModelAnalyzer"),
        ("Dear editor, / here is our model.", "no known format; mabossgen reads MaBoSS"),
        ("time,ERK / 1,0.5", "no known format"),
        ("<html></html>", "no known format"),
    ],
)
def test_refused(text, message):
    with pytest.raises(ModelError) as refusal:
        network_of(text)
    assert message in str(refusal.value)


def test_an_ensemble_takes_any_format(tmp_path):
    files = {"a.aeon": "S -> G\n$G: S", "b.txt": "G *= not S", "README.txt": "Two models."}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert mabossgen.load_ensemble(tmp_path).members == ("a", "b")
    assert read_model(tmp_path / "b.txt")[0].names == ("S", "G")
