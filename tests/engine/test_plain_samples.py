"""What a plain DGP drew must come back unchanged, however it was kept meanwhile."""

import numpy as np
import pytest

from simstudy import Sample
from simstudy.engine.replication.binding import Bound
from simstudy.engine.replication.blocks.plain_samples import PlainSamples
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.streams import Stream

REUSED = np.empty((2, 3))
KINDS = {
    "alike": lambda x: x,
    "one array, filled again": lambda x: np.copyto(REUSED, x) or REUSED,
    "some in Fortran order": lambda x: np.asfortranarray(x) if x[0, 0] < 0.3 else x,
    "some whole": lambda x: (x * 10).astype(int) if x[0, 0] < 0.3 else x,
    "views": lambda x: x[:, ::2],
    "no axis": lambda x: np.array(x[0, 0]),
    "empty": lambda x: x[:0],
    "text": lambda x: x.astype(str),
    "bytes": lambda x: x.tobytes(),
}


@pytest.mark.parametrize("kind", KINDS)
def test_samples_come_back_as_they_were_drawn(kind):
    def dgp(rng):
        x = rng.random((2, 3))
        return Sample(KINDS[kind](x), {"mu": float(x[0, 1] < 0.9)})

    samples = PlainSamples(ChunkContext(), Bound(dgp), Stream("1"))
    assert samples.draw(0, 120) == []
    stream, every = Stream("1"), []
    for replication in range(120):
        kept, drawn = samples.take_one(replication).sample, dgp(stream.at(replication))
        every.append(np.array(drawn.data))
        assert type(kept.data) is type(drawn.data)
        assert kept.truth == drawn.truth
        np.testing.assert_array_equal(kept.data, drawn.data, strict=True)
        assert np.isfortran(np.asarray(kept.data)) == np.isfortran(np.asarray(drawn.data))
    chosen = np.arange(3, 100, 2)
    np.testing.assert_array_equal(
        samples.stack("data", chosen), np.array(every[3:100:2]), strict=True
    )
