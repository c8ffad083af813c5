import pandas as pd

from simstudy.models.sdpd import claims


def estimates(values_by_length, truth=0.0):
    rows = [
        (T, i, "sdpd", "lambda0", "0", value, truth)
        for T, values in values_by_length.items()
        for i, value in enumerate(values)
    ]
    columns = ["dgp.T", "replication", "estimator", "quantity", "element", "value", "truth"]
    return pd.DataFrame(rows, columns=columns)


def test_a_box_must_hold_the_truth_between_its_quartiles():
    values = {50: [-2, -1, 0, 1, 2]}
    assert claims.truth_inside_boxes(estimates(values, truth=0.9))[0] is True
    assert claims.truth_inside_boxes(estimates(values, truth=1.1))[0] is False
    assert claims.truth_inside_boxes(estimates({}))[0] is None


def test_boxes_must_narrow_at_every_step():
    for widths, verdict in [((3, 2, 1), True), ((3, 1, 2), False), ((3,), None)]:
        rows = estimates({10**k: [-w, 0, w] for k, w in enumerate(widths)})
        assert claims.boxes_narrow(rows, "dgp.T")[0] is verdict


def test_a_ratio_is_bounded_in_every_scenario():
    summary = pd.DataFrame(
        {"dgp.T": [1, 1, 2, 2], "estimator": list("abab"), "value": [1.0, 1.5, 2.0, 6.0]}
    )
    holds, detail = claims.ratio_at_most(summary, "estimator", of="b", to="a", limit=2)
    assert holds is False
    assert "from 1.5 to 3" in detail
    assert claims.ratio_at_most(summary, "estimator", of="b", to="a", limit=3)[0] is True
    assert claims.ratio_at_most(summary, "estimator", of="c", to="a", limit=3)[0] is None
    assert claims.ratio_at_most(summary, "weights.p", of=5, to=1, limit=3)[0] is None
