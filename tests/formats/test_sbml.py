"""SBML-qual models."""

import itertools
import re
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import flip_rates
from reference import from_files, from_text
from strategies import seeded

from mabossgen.errors import ModelError
from mabossgen.formats.export import format_model
from mabossgen.formats.models import read_model
from mabossgen.model.limits import MAX_LEVELS, MAX_NESTING, MAX_XML_DEPTH, MAX_XML_OPERANDS
from mabossgen.model.settings import Settings

libsbml = pytest.importorskip("libsbml", reason="needs the sbml extra")


def attributes(values):
    return " ".join(f'qual:{name}="{value}"' for name, value in values.items())


def species(identifier, **more):
    values = {"id": identifier, "compartment": "cell", "constant": "false", **more}
    return f"<qual:qualitativeSpecies {attributes(values)}/>\n"


def mathml(formula):
    if formula.startswith("<"):
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("\n")[2]


def transition(output, *terms, default=0, effect="assignmentLevel"):
    """Each term is a level and its condition, in which `two` is an input's threshold."""
    threshold = {"id": "two", "qualitativeSpecies": "X", "thresholdLevel": 2}
    return f"""<qual:transition>
      <qual:listOfInputs><qual:input {attributes(threshold)}/></qual:listOfInputs>
      <qual:listOfOutputs>
        <qual:output qual:qualitativeSpecies="{output}" qual:transitionEffect="{effect}"/>
      </qual:listOfOutputs>
      <qual:listOfFunctionTerms>
        {"" if default is None else f'<qual:defaultTerm qual:resultLevel="{default}"/>'}
        {"".join(itertools.starmap(function_term, terms))}
      </qual:listOfFunctionTerms>
    </qual:transition>"""


def function_term(level, formula):
    return f'<qual:functionTerm qual:resultLevel="{level}">{mathml(formula)}</qual:functionTerm>'


def document(all_species, transitions="", core=""):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"
      xmlns:qual="http://www.sbml.org/sbml/level3/version1/qual/version1" qual:required="true">
    <model>{core}
      <qual:listOfQualitativeSpecies>{all_species}</qual:listOfQualitativeSpecies>
      <qual:listOfTransitions>{transitions}</qual:listOfTransitions>
    </model></sbml>"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "m.xml"
        path.write_text(text.replace("UTF-8", encoding), encoding)
        return path

    return save


def flipping(network, **levels):
    """The nodes that can flip when the species are at these levels."""
    on = set()
    for name, level in levels.items():
        on |= {name} if level else set()
        on |= {f"{name}_b{below + 1}" for below in range(level)}
    rates = flip_rates(network, Settings(), np.array([[name in on for name in network.names]]))
    return set(itertools.compress(network.names, rates[0]))


INPUTS = species("X", maxLevel=3) + species("Y")


@pytest.mark.parametrize(
    ("formula", "holds"),
    [
        ("X == 2", lambda x, y: x == 2),
        ("X != 1 && Y", lambda x, y: x != 1 and y),
        ("X >= two || Y < 1", lambda x, y: x >= 2 or y < 1),
        ("xor(2 > X, Y == 1, true)", lambda x, y: (x < 2) == y),
        ("!(X <= 0) && X < 7 && !(Y > 1)", lambda x, y: x > 0),
        ("1 <= X <= 2", lambda x, y: 1 <= x <= 2),
        ("X > Y", lambda x, y: x > y),
        ("2 * X - Y / 2 + -1 > 2.7", lambda x, y: 2 * x - y / 2 - 1 > 2.7),
        ("piecewise(X, Y, 1) == 1", lambda x, y: (x if y else 1) == 1),
        ("<apply><implies/><ci>Y</ci><ci>X</ci></apply>", lambda x, y: x or not y),
        ("Y || piecewise(X == 1 || X == 3, X > 1, false)", lambda x, y: y or x == 3),
        ("<apply><or/>" * 10_000 + "<false/>" + "<ci>Y</ci></apply>" * 10_000, lambda x, y: y),
        ("piecewise(true, X == 2)", lambda x, y: x == 2),
        ("piecewise(3, Y, 1, X == 1) == X", lambda x, y: (3 if y else int(x == 1)) == x),
        ("max(X, 2 * Y, 1) == 2", lambda x, y: max(x, 2 * y, 1) == 2),
        ("min(X, Y + 1) == max(1)", lambda x, y: min(x, y + 1) == 1),
        ("abs(Y - X) == 1", lambda x, y: abs(y - x) == 1),
        ("floor((X + Y) / 2) == ceil(0.5)", lambda x, y: (x + y) // 2 == 1),
        ("rem(X, 2) == Y", lambda x, y: x % 2 == y),
        ("quotient(X, Y + 1) == 1", lambda x, y: x // (y + 1) == 1),
        ("factorial(X) == 6 || X^2 == 1", lambda x, y: x in (1, 3)),
        ("sqrt(X) > 1.5 || exp(X) < pi - 1", lambda x, y: x in (0, 3)),
        ("log(2, X) > 1.5 || ln(X + Y) == 0", lambda x, y: x == 3 or x + y == 1),
        (
            "<apply><eq/><apply><ci>X</ci></apply><apply><times/></apply></apply>",
            lambda x, y: x == 1,
        ),
        ("<apply><plus/>" + "<ci>Y</ci>" * 500 + "</apply>", lambda x, y: y),
    ],
    ids=itertools.count(),
)
def test_condition(saved, formula, holds):
    network, _ = read_model(saved(document(INPUTS + species("T"), transition("T", (1, formula)))))
    for x, y in itertools.product(range(4), range(2)):
        assert flipping(network, X=x, Y=y) == ({"T"} if holds(x, y) else set())


@pytest.mark.parametrize("top", [{"maxLevel": 3}, {}])
def test_species_moves_one_level_at_a_time_towards_its_target(saved, top):
    rule = transition("T", (0, "X == 0"), (3, "X == 1"), (1, "X == 2"), default=2)
    network, _ = read_model(saved(document(INPUTS + species("T", **top), rule)))
    for (x, target), level in itertools.product(enumerate([0, 3, 1, 2]), range(4)):
        expected = set() if level == target else {f"T_b{level + (level < target)}"}
        assert flipping(network, X=x, T=level) == expected


def test_default_term_alone_is_a_constant_and_no_term_an_input(saved):
    rules = transition("T", default=1) + transition("Y", default=None)
    network, _ = read_model(saved(document(INPUTS + species("T"), rules)))
    assert flipping(network, Y=0, T=0) == {"T"}
    assert flipping(network, Y=1, T=1) == set()


def test_initial_levels(saved):
    text = document(species("X", maxLevel=2, initialLevel=1) + species("Y"))
    _, settings = from_files(saved(text))
    states = {group.nodes: group.rows for group in settings.initial}
    assert states == {("X_b1",): ((True,),), ("X_b2",): ((False,),)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "windows-1252"])
def test_names(saved, encoding):
    names = ["Bcl-2 (\u00e9)", "14-3-3", "Not", "?"]
    listed = "".join(species(f"s{index}", name=name) for index, name in enumerate(names))
    path = saved("\n" + document(listed), encoding)
    assert read_model(path)[0].names == ("s0", "s1", "s2", "s3")
    assert read_model(path, use_sbml_names=True)[0].names == ("Bcl2", "_1433", "_Not", "s3")


def test_names_never_merge_and_keep_their_spelling(saved):
    listed = species("a", name="IFN-\u03b1") + species("b", name="IFN-\u03b2", maxLevel=2)
    network, _ = read_model(saved(document(listed)), use_sbml_names=True)
    assert network.names == ("IFN", "IFN_2_b1", "IFN_2_b2")
    assert network.name_of("IFN-\u03b2_b2") == "IFN_2_b2"
    assert "IFN-\u03b2 is IFN_2" in network.warnings[0]


@pytest.mark.parametrize(
    ("formula", "top"), [("X == 2", 2), ("X >= two", 2), ("1 < X", 2), ("X < 2 + 1", 3)]
)
def test_input_without_max_level_gets_the_levels_that_rules_test(saved, formula, top):
    text = document(species("X") + species("T"), transition("T", (1, formula)))
    network, _ = read_model(saved(text))
    assert network.names == (*(f"X_b{level + 1}" for level in range(top)), "T")
    assert flipping(network, X=top) != flipping(network, X=top - 1)
    assert f"given the levels 0 to {top}" in network.warnings[0]


def test_level_that_a_rule_never_gives_is_warned_of(saved):
    rules = transition("X", default=1) + transition("T", (1, "X == 2"))
    network, _ = read_model(saved(document(species("X") + species("T"), rules)))
    assert network.names == ("X", "T")
    assert "never rises above 1" in network.warnings[0]


def test_species_with_only_level_zero_is_off(saved):
    network, settings = from_files(saved(document(species("X", maxLevel=0))))
    assert [group.rows for group in settings.initial] == [((False,),)]
    assert flipping(network, X=0) == set()


EMPTY = ["<apply/>", "<apply>\n</apply>"]


@pytest.mark.parametrize(
    ("constant", "formula", "warning"),
    [("true", "X > 5", "T is constant"), *(("false", one, "read as an input") for one in EMPTY)],
)
def test_species_that_keeps_its_level_despite_a_transition(saved, constant, formula, warning):
    text = document(INPUTS + species("T", constant=constant), transition("T", (1, formula)))
    network, _ = read_model(saved(text))
    assert flipping(network, T=0) == flipping(network, T=1) == set()
    assert warning in network.warnings[0]


def test_terms_of_two_transitions_are_joined(saved):
    rules = transition("T", (1, "X == 2")) + transition("T", (1, "Y"))
    network, _ = read_model(saved(document(INPUTS + species("T"), rules)))
    assert not network.warnings
    for x, y in itertools.product(range(4), range(2)):
        assert flipping(network, X=x, Y=y) == ({"T"} if x == 2 or y else set())
    network, _ = read_model(saved(document(INPUTS, transition("Y") + transition("Y", default=1))))
    assert flipping(network, Y=0) == {"Y"}
    assert "differ in their default" in network.warnings[0]


def core(kind, attributes, formula):
    lists = "Rules" if kind.endswith("Rule") else kind[0].upper() + kind[1:] + "s"
    return f"<listOf{lists}><{kind} {attributes}>{mathml(formula)}</{kind}></listOf{lists}>"


def parameter(value):
    return f'<listOfParameters><parameter id="k" {value} constant="false"/></listOfParameters>'


@pytest.mark.parametrize(
    ("formula", "elements"),
    [
        ("X == out", ""),
        ("X == k", parameter('value="2"')),
        ("X == k", parameter('value="1"') + core("initialAssignment", 'symbol="k"', "4 / 2")),
        ("k == 4", parameter("") + core("assignmentRule", 'variable="k"', "2 * X")),
        ("f(2, X)", core("functionDefinition", 'id="f"', "lambda(X, b, b - X == 0)")),
        ("X == c", '<listOfCompartments><compartment id="c" size="2"/></listOfCompartments>'),
    ],
    ids=itertools.count(),
)
def test_ids_of_other_elements_in_a_formula(saved, formula, elements):
    rule = transition("T", (1, formula))
    rule = rule.replace("<qual:output ", '<qual:output qual:id="out" qual:outputLevel="2" ')
    network, _ = read_model(saved(document(INPUTS + species("T"), rule, elements)))
    assert [flipping(network, X=x) for x in range(4)] == [set(), set(), {"T"}, set()]


def with_rule(formula, elements="", **options):
    return document(INPUTS, transition("Y", (1, formula), **options), elements)


def negated(times):
    return "<apply><not/>" * times + "<ci>X</ci>" + "</apply>" * times


REFUSED = {
    "m.xml:7:5: invalid XML": document(INPUTS)[: document(INPUTS).index("</qual:listOfQ")]
    + "    <",
    "not <sbml>": "<graphml/>",
    "without the qual package": libsbml.writeSBMLToString(libsbml.SBMLDocument(3, 2)),
    "entity declarations": '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>',
    "defines no node": document(""),
    "X is defined twice": document(INPUTS + species("X")),
    "would both be node X_b1": document(INPUTS + species("X_b1")),
    "invalid SBML.*maxLevel": document(species("X", maxLevel="two")),
    "is given level 2": document(species("X", maxLevel=1, initialLevel=2)),
    "unknown species y; did you mean Y": document(INPUTS, transition("y")),
    "neither a species": with_rule("Z > 0"),
    "sin of 1 values is not supported": with_rule("sin(X) > 0"),
    "an unknown operator": with_rule("<apply><nand/><ci>X</ci><ci>Y</ci></apply>"),
    "k has no value": with_rule("k", parameter("")),
    "changed by <rateRule>": with_rule("k", parameter("") + core("rateRule", 'variable="k"', "1")),
    "X is set by <initialAssignment>": with_rule("X", core("initialAssignment", 'symbol="X"', "1")),
    "set from an initial level": with_rule("k", core("initialAssignment", 'symbol="k"', "X")),
    "nested deeper": with_rule("k", core("assignmentRule", 'variable="k"', "k + 1")),
    "f takes 1 values": with_rule("f(X, X)", core("functionDefinition", 'id="f"', "lambda(a, a)")),
    "time and delays": with_rule("time > 1"),
    "condition passes the limit": with_rule("abs(" * 40 + "X" + ")" * 40),
    "Petri nets": with_rule("X", effect="production"),
    f"limit of {MAX_LEVELS} levels": document(species("X", maxLevel=2**31 - 1)),
    f"limit of {MAX_NESTING}": with_rule(negated(MAX_NESTING + 1)),
    f"limit of {MAX_XML_DEPTH:,}": with_rule(negated(100_000)),
    f"limit of {MAX_XML_OPERANDS:,}": with_rule(f"<apply><or/>{'<true/>' * 10**5}</apply>"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(saved, message):
    with pytest.raises(ModelError, match=message):
        read_model(saved(REFUSED[message]))


def test_missing_library_is_named(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    monkeypatch.delitem(sys.modules, "mabossgen.formats.sbml.qual", raising=False)
    with pytest.raises(ModelError, match=r"pip install python-libsbml"):
        read_model(saved(document(INPUTS)))


SOUND = with_rule("piecewise(X, Y, 1) == two && !(2 * X - Y > 1)")
REPLACEMENTS = ['""', '"-1"', '"X"', "<apply/>", "<or/>", "<ci/>", "<qual:functionTerm/>", "<", ""]


@seeded(100)
@given(st.data())
def test_damaged_document_gives_a_model_or_our_error(tmp_path_factory, data):
    parts = re.split(r'("[^"]*"|<\w+/>|<c[in]\b.*?</c[in]>)', SOUND)
    for _ in range(data.draw(st.integers(1, 2))):
        at = data.draw(st.sampled_from(range(1, len(parts), 2)))
        parts[at] = data.draw(st.sampled_from(REPLACEMENTS))
    path = tmp_path_factory.getbasetemp() / "damaged.xml"
    path.write_text("".join(parts))
    try:
        network, _ = read_model(path)
    except ModelError as error:
        assert str(error).startswith(str(path))
    else:
        assert from_text(*format_model(network, Settings()))[0] == network


def test_cellnoptr_wraps_a_lone_comparison_in_a_second_apply(saved):
    formula = "<apply>\n<apply><geq/><ci> X </ci><ci> two </ci></apply>\n</apply>"
    network, _ = read_model(saved(document(INPUTS + species("T"), transition("T", (1, formula)))))
    assert [flipping(network, X=x) for x in range(4)] == [set(), set(), {"T"}, {"T"}]
