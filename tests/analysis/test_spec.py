from types import SimpleNamespace

import pytest
import yaml

from simstudy.analysis.spec import find_faults

PUBLISHED = "published: {t: {file: p.csv, replications: 9, columns: {n: dgp.n}}}\n"


@pytest.fixture
def faults(tmp_path):
    (tmp_path / "p.csv").write_text("n,method,value\n20,OLS,0.1\n")
    (tmp_path / "own.py").write_text("def draw(summary, width):\n    pass\n")

    def find(text):
        config = {"dgp": {"n": 5, "sd": 1}, **yaml.safe_load(text)}
        labels = ("mean", "median[q=0.4]")
        return find_faults(
            SimpleNamespace(
                config=config,
                axes={"dgp.n": [None]},
                estimator_labels=labels,
                folder=tmp_path,
                sources=SimpleNamespace(live={}),
            )
        )

    return find


def test_a_full_study_has_no_faults(faults):
    text = """
groups: {size: {Small: {dgp.n: {max: 9}}}}
labels: {dgp.n: n}
tables:
  a: {rows: [size, dgp.sd, estimator.q], measures: quantile_0.9, where: {estimator: [mean.b, gone]}}
  inherited: null
figures: {b: {_target_: own.draw, options: {width: 2}}}
claims: {c: {published: t, statistic: gap, at_most: 1, where: {method: OLS}}}
"""
    assert faults(PUBLISHED + text) == []


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ("tables: [a]", "tables", "a name"),
        ("tables: {rows: [dgp.n]}", "tables.rows", "under a name"),
        ("tables: {../a: {rows: dgp.n}}", "tables.../a", "names a file"),
        ("tables: {a: {row: dgp.n}}", "tables.a.row", "'rows'"),
        ("tables: {a: {rows: [n]}}", "tables.a.rows", "'dgp.n'"),
        ("tables: {a: {rows: dgp.n, pool: dgp.n}}", "tables.a", "twice"),
        ("tables: {a: {measures: [baias]}}", "tables.a.measures", "'bias'"),
        ("tables: {a: {measures: [counts]}}", "tables.a.measures", "'count'"),
        ("tables: {a: {where: {estimator: meen}}}", "tables.a.where", "'mean'"),
        ("tables: {a: {where: 3}}", "tables.a.where", "not a filter"),
        ("tables: {a: {digits: -1}}", "tables.a.digits", "whole number"),
        ("tables: {a: {measures: size_adjusted_power}}", "tables.a", "null_scenario"),
        ("tables: {a: {measures: count, versus: mean}}", "tables.a", "no paired"),
        ("tables: {a: {rows: outcome}}", "tables.a", "count"),
        ("figures: {a: {kind: boxplot}}", "figures.a.kind", "'box'"),
        ("figures: {a: {kind: line}}", "figures.a", "`x`"),
        ("figures: {a: {kind: box, versus: mean}}", "figures.a.versus", "These do: line"),
        ("figures: {a: {_target_: own.drew}}", "figures.a", "'draw'"),
        ("figures: {a: {_target_: own.draw}}", "figures.a", "'width'"),
        ("figures: {a: {_target_: own.draw, width: 2}}", "figures.a.width", "`options`"),
        ("groups: {value: {A: {dgp.n: 1}}}", "groups.value", "taken"),
        ("groups: {g: {A: {dgp.m: 1}}}", "groups.g", "'dgp.n'"),
        (PUBLISHED.replace("p.csv", "q.csv"), "published.t", "q.csv"),
        (PUBLISHED.replace("{n:", "{size:"), "published.t", "no column 'size'"),
        (PUBLISHED.replace("n: dgp.n", "method: {IV: {}}"), "published.t", "what 'OLS' means"),
        (PUBLISHED.replace("replications: 9, ", ""), "published.t", "`replications`"),
        ("claims: {a: {measures: bias}}", "claims.a", "one test"),
        ("claims: {a: {order: [mean, median]}}", "claims.a.order", "rising order"),
        (
            PUBLISHED + "claims: {a: {published: u, statistic: gap, at_most: 1}}",
            "claims.a",
            "not under",
        ),
        (
            PUBLISHED + "claims: {a: {published: t, statistic: gap, at_most: 1, where: {T: 1}}}",
            "claims.a",
            "no column T",
        ),
    ],
)
def test_faults_name_the_key_and_the_fix(faults, text, key, message):
    ((found_key, found),) = faults(text)
    assert found_key == key
    assert message in found
