"""Read a Stata file as Stata shows it, and keep the codes behind its labels."""

import io
import re

import numpy as np
import pandas as pd

from simstudy.data.value_labels import apply_labels

_PERIODS_IN_YEAR = {"h": 2, "q": 4, "m": 12, "w": 52}
_CLOCK_STEPS = {"d": "D", "c": "ms", "C": "ms"}  # %tC also counts a few leap seconds
_FIRST_YEAR = 1960
_UNICODE_STARTS = tuple(b"<stata_dta><header><release>%d" % release for release in (118, 119))


def read_stata(content: bytes, encoding: str | None) -> pd.DataFrame:
    """Return the data set. `attrs["codes"]` has the codes of its labelled columns.

    Before version 14, Stata did not record the `encoding` of its text.
    """
    with pd.read_stata(
        io.BytesIO(content), convert_dates=False, convert_categoricals=False, iterator=True
    ) as reader:
        frame, label_sets = reader.read(), reader.value_labels()
        # pandas has no public way to each column's display format and set of labels.
        described = list(zip(frame.columns, reader._fmtlist, reader._lbllist, strict=True))
    if encoding and not content.startswith(_UNICODE_STARTS):

        def decode(text: str) -> str:
            return text.encode("latin-1").decode(encoding)  # pandas took it for Latin-1

        label_sets = {
            name: {code: decode(text) for code, text in labels.items()}
            for name, labels in label_sets.items()
        }
        for name in frame.select_dtypes(exclude="number"):
            frame[name] = frame[name].map(decode)
    codes = {}
    for name, display_format, label_set in described:
        if frame[name].dtype.kind not in "iuf":
            continue
        values, labels = frame[name].to_numpy(), label_sets.get(label_set, {})
        time_format = re.match(r"%-?(?:t([a-zC])|d)", display_format)
        step = (time_format[1] or "d") if time_format else None
        if step in _CLOCK_STEPS:
            elapsed = pd.to_timedelta(np.floor(values.astype(float)), unit=_CLOCK_STEPS[step])
            frame[name] = pd.Timestamp(_FIRST_YEAR, 1, 1) + elapsed
            continue
        if step in _PERIODS_IN_YEAR:
            labels = {code: _name_period(code, step) for code in frame[name].dropna().unique()}
        # Labels for missing values alone, such as .a, leave a column of plain numbers.
        if labels and np.isin(values, list(labels)).any():
            frame[name], codes[name] = apply_labels(values, labels)
    frame.attrs["codes"] = codes
    return frame


def _name_period(elapsed: float, step: str) -> str:
    years, part = divmod(int(elapsed // 1), _PERIODS_IN_YEAR[step])
    return f"{_FIRST_YEAR + years}{step}{part + 1}"
