"""`1e4` is a whole number as a bound of `solve`, and a float everywhere else."""

import pytest

from simstudy.study.loading import load_study

STUDY = """
dgp: {_target_: bounded.draw, scale: 1e2}
estimators: {mean: {_target_: bounded.fit}}
solve: {for: dgp.n, between: BOUNDS, measure: rmse, equals: 0.1, mcse: 0.01}
"""


@pytest.mark.parametrize(
    ("bounds", "is_whole"),
    [
        ("[10, 1e4]", True),
        ("[1e1, 2.5e2]", True),
        ("[10, 10000.0]", True),
        ("[100.0, 1e4]", False),
        ("[1e-2, 1e2]", False),
        ("[0, 1.0]", False),
    ],
)
def test_bounds_with_an_exponent_are_whole(tmp_path, bounds, is_whole):
    (tmp_path / "bounded.py").write_text("def draw(rng, n, scale): ...\ndef fit(data): ...\n")
    path = tmp_path / "study.yaml"
    for written, overrides in ((bounds, []), ("[1, 2]", [f"solve.between={bounds}"])):
        path.write_text(STUDY.replace("BOUNDS", written))
        study = load_study(path, overrides)
        assert study.solve.is_whole == is_whole
        assert repr(study.config["dgp"]["scale"]) == "100.0"
