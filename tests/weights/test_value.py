import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models._shared.labels import align_weights
from simstudy.models._shared.panel import as_panel
from simstudy.weights import Weights, as_weights, lattice

MATRIX = np.array([[0, 3, 4], [2, 0, 0], [0, 0, 0.0]])
either_storage = pytest.mark.parametrize("store", [np.array, sparse.csr_array, sparse.coo_matrix])


@either_storage
@pytest.mark.parametrize(
    ("normalize", "divisors"),
    [("row", [7, 2, 1]), ("l2", [5, 2, 1]), ("spectral", [6**0.5] * 3), ("none", [1, 1, 1])],
)
def test_normalisations_scale_rows_and_keep_islands(store, normalize, divisors):
    W = Weights(store(MATRIX), ids=["01", "NA", 3]).normalized(normalize)
    np.testing.assert_allclose(W.to_dense(), MATRIX / np.array(divisors)[:, None])
    assert (W.ids, W.islands, W.normalization) == (("01", "NA", "3"), ("3",), normalize)
    assert W.is_sparse == (store is not np.array)


def test_spectral_normalisation_of_a_large_sparse_lattice_has_the_closed_form():
    W = lattice(30, 25, normalize="spectral")
    radius = 2 * np.cos(np.pi / 31) + 2 * np.cos(np.pi / 26)
    np.testing.assert_allclose(W.matrix.data, 1 / radius)


@either_storage
def test_weights_cannot_be_changed_even_after_pickling(store):
    source = MATRIX.copy()
    W = Weights(store(source), coordinates=[[0], [1], [2]])
    source[0, 1] = 9
    W.to_dense()[0, 1] = 9
    for each in (W, pickle.loads(pickle.dumps(W))):
        assert each.to_dense()[0, 1] == 3
        for array in (each.matrix.data if each.is_sparse else each.matrix, each.coordinates):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 1


@either_storage
def test_lag_and_reordering(store):
    W = Weights(store(MATRIX), ids="abc", coordinates=[[0, 1], [1, 1], [2, 1]], lonlat=True)
    assert W.lag([[1, 10, 100]]).tolist() == [[430, 2, 0]]
    part = W.reordered("ba")
    assert part.to_dense().tolist() == [[0, 2], [3, 0]]
    assert part.coordinates.tolist() == [[1, 1], [0, 1]] and part.lonlat


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Weights(np.ones((2, 3))), "square"),
        (lambda: Weights([[0, np.nan], [1, 0]]), "NaN"),
        (lambda: Weights(MATRIX, ids="aab"), "repeats the ids a"),
        (lambda: Weights(MATRIX, ids="ab"), "3 units but 2 ids"),
        (lambda: Weights(MATRIX).normalized("rows"), "Did you mean 'row'"),
        (lambda: Weights(MATRIX, ids="abc").reordered("z"), "lacks the ids z"),
    ],
)
def test_bad_weights_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_panels_are_joined_by_id_and_by_position_only_without_ids():
    def aligned(W, columns):
        return align_weights(W, as_panel(pd.DataFrame(np.ones((2, 3)), columns=columns))).to_dense()

    labelled = as_weights(pd.DataFrame(MATRIX, list("abc"), list("abc"))[list("cab")])
    np.testing.assert_array_equal(aligned(labelled, list("cba")), MATRIX[::-1, ::-1])
    np.testing.assert_array_equal(aligned(MATRIX, [2, 1, 0]), MATRIX[::-1, ::-1])
    np.testing.assert_array_equal(aligned(MATRIX, list("cba")), MATRIX)
    with pytest.warns(SimstudyWarning, match="by position"):
        np.testing.assert_array_equal(aligned(Weights(MATRIX, [1, 2, 3]), list("cba")), MATRIX)
    with pytest.raises(InputError, match="lacks the ids x, y, z"):
        aligned(labelled, list("xyz"))


@pytest.mark.slow
def test_reading_a_gal_file_imports_no_heavy_library(tmp_path):
    (tmp_path / "w.gal").write_text("2\na 1\nb\nb 1\na\n")
    code = (
        "import sys, simstudy.weights as w; w.read('w.gal');"
        "sys.exit(bool({'pandas', 'libpysal', 'pyarrow'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0
