import pandas as pd

from simstudy import Estimate, Sample


def dgp(rng):
    replication = int(rng.bit_generator.state["state"]["counter"][-1])
    return Sample(replication, {"mu": 0.0, "b": pd.Series({"sex": 5.0, "age": 1.0})})


def oracle(data, truth):
    if data:
        return {"mu": None, "kind": "high"}
    mu = Estimate(2.0, lower=1.0, upper=3.0, level=0.9)
    return {"mu": mu, "b": truth["b"].sort_index(), "kind": "low"}
