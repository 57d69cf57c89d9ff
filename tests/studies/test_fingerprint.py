"""A study's fingerprint stays what the first release stored, and tells different studies apart."""

import dataclasses

import pandas as pd
import pytest

import mabossgen
from mabossgen.model import expressions, statements
from mabossgen.model.settings import Settings
from mabossgen.studies.fingerprint import fingerprint_of
from mabossgen.studies.screen import screen_study
from mabossgen.studies.study import Condition, Study
from mabossgen.studies.sweep import sweep_study

BND = """
node A { logic = !(B ^ C) & (A | B); rate_up = @logic ? $k * 2 - 1e-7 : B ? log($j, 2) : -$k; }
node B { rate_up = ($k >= 1) / exp(A + 3e10); }
node C { logic = A; }
"""
CFG = """
$k = 2;
$j = $k > 1 && !($k == 3) ? exp($k) / 3 + 1e22 : log($k, 2);
[A, B].istate = 1 [1, 0], $k [0, 1];
C.istate = TRUE;
C.schedule = 1:0.5, 2:1;
A.refstate = -1;
"""
TABLE = pd.DataFrame({"id": ["Zoë's", "P2"], "$k": [0.1, 1e-9], "A": ["WT", "ON"], "B.istate": 0.3})
# As commit 137bad0 computes them. Users' files hold such digests, so they may never change.
RELEASED = {
    "network": "861c5c60b318e9f2",
    "rows": "a38681e5ad797af5",
    "outputs": "2772f629a6ade09d",
    "configuration": "c8a4a893ba52c038",
    "mutations": "36ddbc1b912fe93b",
    "sample_count": 10000,
    "max_time": 1000.0,
    "time_tick": 0.5,
    "discrete_time": False,
    "seed": 0,
    "pairs": "ae40f95c68752d66",
}


def model_with_everything():
    model = mabossgen.loads(BND, CFG).mutate({"C": "OFF"}).with_parameters({"k": 4})
    model = model.with_initial({("A", "B"): {(0, 1): 0.25, (1, 1): 0.75}, "C": 0.3})
    return model.with_initial({"A": 1}).with_outputs(["B"])


def digests():
    model = model_with_everything()
    found = fingerprint_of(model, sweep_study(model, TABLE, None))
    found["pairs"] = fingerprint_of(model, screen_study(model, None, 2))["rows"]
    return {key: value[:16] if isinstance(value, str) else value for key, value in found.items()}


def test_every_kind_of_rule_statement_and_row_keeps_its_released_digest():
    assert digests() == RELEASED


def test_a_table_that_is_read_in_bulk_counts_as_its_rows():
    plain = mabossgen.loads(BND, "$k = 1; $j = 1; [A, B].istate = 1 [1, 0], 3 [0, 1];")
    table = plain.statements[-1]
    assert isinstance(table.rows, statements.PlainRows)
    spelled_out = dataclasses.replace(table, rows=tuple(table.rows))
    by_row = dataclasses.replace(plain, statements=(*plain.statements[:-1], spelled_out))
    study = Study("id", [], False)
    assert fingerprint_of(plain, study) == fingerprint_of(by_row, study)


def test_how_classes_are_printed_does_not_matter(monkeypatch):
    for kind in (Condition, statements.SetVariable, expressions.Number):
        monkeypatch.setattr(kind, "__repr__", lambda _: "other")
    assert digests() == RELEASED


def with_doses(kind):
    doses = ("doses", dict, dataclasses.field(default_factory=dict))
    return dataclasses.make_dataclass(kind.__name__, [doses], bases=(kind,), frozen=True)


def test_a_later_setting_counts_only_when_it_is_used():
    def fingerprint(settings):
        model = model_with_everything()
        object.__setattr__(model, "settings", settings)
        return fingerprint_of(model, Study("id", [], False))

    later = with_doses(Settings)
    assert fingerprint(later()) == fingerprint(Settings())
    assert fingerprint(later(doses={"A": 0.5})) != fingerprint(later(doses={"A": 0.6}))


def test_a_later_field_of_a_row_counts_only_when_it_is_used(monkeypatch):
    def fingerprint(row):
        return fingerprint_of(model_with_everything(), Study("id", [row], False))

    later, forms = with_doses(Condition), mabossgen.studies.fingerprint._FORMS
    monkeypatch.setitem(forms, later, forms[Condition])
    assert fingerprint(later("P1")) == fingerprint(Condition("P1"))
    assert fingerprint(later("P1", doses={"A": 0.5})) != fingerprint(later("P1"))


@pytest.mark.parametrize("level", ["1 ? ({}) : 0", "exp({})"])
def test_the_deepest_configuration_has_a_fingerprint(level):
    found = []
    for text in "12":
        for _ in range(195):
            text = level.format(text)
        model = mabossgen.loads("A : !A", f"$k = {text};")
        found.append(fingerprint_of(model, Study("id", [], False)))
    assert found[0] != found[1]
