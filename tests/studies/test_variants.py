"""Rule variants against the models that their labels spell."""

from itertools import product

import pytest
from command_line import mabossgen as command
from pandas.testing import assert_frame_equal

import mabossgen
from mabossgen import ModelError
from mabossgen.model.evaluation import evaluate
from mabossgen.studies.variants import variants_study

INPUTS = "node A {} node B {} node C {} node D {}"
RULES = [
    "A & B & !C & D",
    "(A & B) & (C & D) | A & !B",
    "((A | B) | C) | (D)",
    "(A & B) | (C & (D | !A)) | B",
    "!(A | B | C) & (D ^ (A & C))",
    "(A & B) + (C | D) > 1 ? A | D : B & C",
]


def truth_table(model, settings):
    node = model.network.nodes[model.network.index("X")]
    for states in product((0, 1), repeat=4):
        known = dict(zip("ABCD", states, strict=True)) | dict(settings.variables)
        for name, rule in node.rules.items():
            known[name] = evaluate(rule, lambda reference, known=known: known[reference.name])
        yield known["logic"]


@pytest.mark.parametrize("rule", RULES)
def test_a_variant_is_the_rule_in_its_label(rule):
    model, study = variants_study(mabossgen.loads(f"{INPUTS} X : {rule}"), None, 2)
    operators = rule.count("&") + rule.count("|")
    assert len({each.label for each in study.variants}) == 1 + operators * (operators + 1) // 2
    for variant in study.variants:
        text = variant.label if variant.parameters else f"X : {rule}"
        alone = mabossgen.loads(f"{INPUTS} {text}")
        expected = [*truth_table(alone, alone.settings)]
        assert [*truth_table(model, variant.settings(model))] == expected, variant.label


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("X : (A & B) & C node Y {}", ["X: (A | B) & C", "X: (A & B) | C"]),
        ("X : A and B // & (\n OR C Y : X", ["X: A or B OR C", "X: A and B AND C"]),
        ('node X { note = "; logic = |"; logic = A /* ) */ || B }', ["X: A && B"]),
    ],
)
def test_swaps_are_made_in_the_text_as_written(text, labels):
    _, study = variants_study(mabossgen.loads(f"{INPUTS}\n{text}"), None, 1)
    assert [variant.label for variant in study.variants[1:]] == labels


def test_boolnet_rules_keep_their_text_unless_it_hides_operators():
    model = mabossgen.loads("targets, factors\nX, A&B|C, 1\nY, all(B, C)")
    labels = [variant.label for variant in variants_study(model, None, 1)[1].variants]
    assert labels == ["WT", "X: A|B|C", "X: A&B&C", "Y: B | C"]


@pytest.fixture(scope="module")
def model():
    return mabossgen.loads(f"{INPUTS} X : A & B & C  Y : X | D", "max_time = 40;")


def test_rows_come_in_order_and_precedence_applies_anew(model):
    table = mabossgen.rule_variants(model, order=2, exact=True)
    assert table[["variant", "X", "Y"]].round(6).to_numpy().tolist() == [
        ["WT", 1 / 8, 9 / 16],
        ["X: A | B & C", 5 / 8, 13 / 16],
        ["X: A & B | C", 5 / 8, 13 / 16],
        ["Y: X & D", 1 / 8, 1 / 16],
        ["X: A | B | C", 7 / 8, 15 / 16],
    ]


def test_the_wild_type_is_that_of_a_screen(model):
    mutant = model.mutate({"A": "ON"})
    row = mabossgen.rule_variants(mutant).iloc[0, 1:]
    assert row.tolist() == mabossgen.screen(mutant, ["A"]).iloc[0, 1:].tolist()


def test_a_study_resumes_and_the_command_gives_the_same_rows(model, tmp_path):
    whole = mabossgen.rule_variants(model, output=tmp_path / "api.csv")
    text = (tmp_path / "api.csv").read_text()
    (tmp_path / "api.csv").write_text(text[:-30])
    assert_frame_equal(mabossgen.rule_variants(model, output=tmp_path / "api.csv"), whole)
    done = command("screen", model.save(tmp_path / "m")[0], "--rules", "-o", tmp_path / "cli.csv")
    assert done.status == 0
    assert [line.split(",")[0] for line in (tmp_path / "cli.csv").open()][1:] == [*whole.variant]
    assert "X: A | B & C" in done.out


def test_a_long_rule_needs_no_deep_recursion():
    rule = " & ".join(["A", "B", "C", "D"] * 400)
    model, study = variants_study(mabossgen.loads(f"{INPUTS} X : {rule}"), None, 1)
    assert len(study.variants) == 1600
    assert model.program.source().count("SWITCH") > 1599
    with pytest.raises(ModelError, match="pass the limit"):
        variants_study(mabossgen.loads(f"{INPUTS} X : {rule}"), None, 2)


def test_nothing_to_swap_is_refused(model):
    with pytest.raises(ModelError, match=r"no logic of these nodes has an & or a \|"):
        mabossgen.rule_variants(model, nodes=["A"])
    with pytest.raises(ModelError, match="1 or 2, not 3"):
        mabossgen.rule_variants(model, order=3)


def test_metastasis_has_the_published_numbers_of_variants(shared):
    model = mabossgen.load(shared / "models/metastasis/model.bnd")
    assert [len(variants_study(model, None, o)[1].variants) for o in (1, 2)] == [360, 4387]
