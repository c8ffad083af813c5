"""The keys that say how a study is run and summarised."""

import re
from collections.abc import Mapping
from typing import Any

from simstudy.errors import InputError
from simstudy.study.limits import MAX_REPLICATIONS, MAX_SCENARIOS
from simstudy.study.schema import values
from simstudy.study.schema.forms import Key, Record, Variants
from simstudy.study.schema.measure_keys import SUMMARY_MEASURES
from simstudy.study.schema.study_names import StudyNames
from simstudy.study.schema.values import MAPPING, MEASURE, NAMES, POSITIVE, TEXT, whole_number

_SECONDS = values.number("a number of seconds above 0", above=0)
_NULL_VALUES = values.make_value(
    lambda value: (
        isinstance(value, Mapping)
        and all(type(number) in (int, float) for number in value.values())
    ),
    "estimand: number, as {mu: 1}",
    {"type": "object", "additionalProperties": {"type": ["number", "string"]}},
)

PRECISION = Record(
    {
        "estimator": Key(
            NAMES.referring(StudyNames.check_estimators),
            "The estimators that must reach the target. By default, all.",
        ),
        "quantity": Key(TEXT, "The estimand or metric to measure.", required=True),
        "measure": Key(MEASURE, "The measure whose MCSE is watched.", required=True),
        "mcse": Key(POSITIVE, "The Monte Carlo standard error to reach.", required=True),
        "max_replications": Key(
            whole_number(2, MAX_REPLICATIONS), "Where a scenario stops regardless.", required=True
        ),
        "controls": Key(values.FLAG, "Go by the MCSE that the DGP's control variates give."),
    },
    example="{quantity: mu, measure: bias, mcse: 0.01, max_replications: 10000}",
)

_UNSOLVABLE = {
    "precision_gain": "it needs another estimator at every value",
    "dgp_failure_rate": "it is not about an estimator",
}
_SOLVED_OPTION = values.make_value(
    lambda value: isinstance(value, str) and re.fullmatch(r"(dgp|weights)(\.(?!_)[^.\s]+)+", value),
    "an option of the DGP or of W, as dgp.n",
    {"type": "string"},
)
_BOUNDS = values.make_value(
    lambda value: (
        isinstance(value, list)
        and len(value) == 2
        and all(map(values.is_number, value))
        and value[0] < value[1]
    ),
    "a lower and a higher number, as [10, 2000]",
    {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2},
)


def _check_solvable(keys: Mapping[str, Any]) -> None:
    from simstudy.measures import RATES

    measure = keys["measure"]
    if measure in _UNSOLVABLE:
        raise InputError(f"{measure} cannot be solved for, as {_UNSOLVABLE[measure]}.")
    if measure in RATES and not 0 < keys["equals"] < 1:
        raise InputError(
            f"`equals` is {keys['equals']}, and {measure} is a share. Give a number above 0 and "
            "below 1, as 0.8."
        )


SOLVE = Record(
    {
        "for": Key(_SOLVED_OPTION, "The option to find, as dgp.n.", required=True),
        "between": Key(_BOUNDS, "Its bounds. Whole ones give whole answers.", required=True),
        "measure": Key(MEASURE, "The measure that is to reach a target.", required=True),
        "equals": Key(values.NUMBER, "The target.", required=True),
        "mcse": Key(POSITIVE, "The measure's largest MCSE at the root.", required=True),
        "estimator": Key(
            PRECISION.keys["estimator"].form, "The estimators to solve for. By default, all."
        ),
        "quantity": Key(TEXT, "The estimand or metric. By default, each that has the measure."),
        "max_replications": Key(
            whole_number(1000, MAX_REPLICATIONS),
            "The most that one search may use, over all its values. By default, a million.",
        ),
    },
    example="{for: dgp.n, between: [10, 2000], measure: rejection_rate, equals: 0.8, mcse: 0.005}",
    rules=(_check_solvable,),
)

_TLS = Key(
    Record(
        {
            "ca_file": Key(TEXT, "The certificate authority's file."),
            "cert": Key(TEXT, "The certificate's file."),
            "key": Key(TEXT, "The private key's file."),
        },
        example="{ca_file: ca.pem, cert: client.pem, key: client.key}",
    ),
    "The files that encrypt and authenticate the cluster's connections.",
)
_CLUSTER_KEYS: dict[str, dict[str, Key]] = {
    "serial": {},
    "local": {"workers": Key(whole_number(1, 1024), "By default, one for each core.")},
    "remote": {
        "address": Key(TEXT, "The scheduler's address, as tcp://HOST:8786."),
        "tls": _TLS,
        "connect_timeout": Key(_SECONDS, "Seconds to wait for the scheduler."),
    },
    "slurm": {
        "cores": Key(whole_number(1, 1024), "The cores of each job. Each is one worker."),
        "memory": Key(TEXT, "The memory of each job, as 32GB."),
        "walltime": Key(TEXT, 'The time limit of each job, as "04:00:00".'),
        "queue": Key(TEXT, "The partition, as for sbatch."),
        "account": Key(TEXT, "The account, as for sbatch."),
        "min_jobs": Key(whole_number(0, 100_000), "The fewest jobs to keep."),
        "max_jobs": Key(whole_number(1, 100_000), "The most jobs at one time."),
        "start_timeout": Key(
            _SECONDS, "Seconds that a started job has to connect a worker. By default, 300."
        ),
        "interface": Key(TEXT, "The network interface on which the scheduler listens."),
        "host": Key(TEXT, "The address at which the scheduler listens."),
        "tls": _TLS,
        "options": Key(MAPPING, "Further arguments of dask_jobqueue.SLURMCluster."),
    },
}
CLUSTER_KINDS = tuple(_CLUSTER_KEYS)


def _cluster_record(kind: str) -> Record:
    def name_the_kind_that_takes(key: str, record: Record) -> str | None:
        owners = [other for other, keys in _CLUSTER_KEYS.items() if key in keys]
        return f"cluster={kind} does not take it. Set cluster={owners[0]}." if owners else None

    own = {"kind": Key(values.one_of(*CLUSTER_KINDS), "Where the replications run.")}
    return Record(own | _CLUSTER_KEYS[kind], explain_unknown=name_the_kind_that_takes)


CLUSTER = Variants(
    {kind: _cluster_record(kind) for kind in CLUSTER_KINDS},
    choose=lambda keys: keys["kind"] if keys.get("kind") in CLUSTER_KINDS else "serial",
)
"""A cluster's keys, once the option that it chooses from the group has been filled in."""

RUN_SETTINGS = {
    "replications": Key(
        whole_number(1, MAX_REPLICATIONS), "For each scenario and draw. By default, 1000."
    ),
    "seed": Key(whole_number(0, 2**128), "The seed of every random stream. By default, 0."),
    "draws": Key(
        whole_number(1, MAX_SCENARIOS), "How many times W and the DGP's fixed parts are drawn."
    ),
    "out": Key(values.text("a folder's path"), "The results folder. By default, runs/NAME."),
    "timeout": Key(_SECONDS, "Seconds for one fit."),
    "keep": Key(NAMES, "Array estimands to store and summarise by element."),
    "fixed_across": Key(NAMES, "Axes along which the fixed parts use the same random stream."),
    "common_random": Key(NAMES, "Axes along which the data use the same random stream."),
    "precision": Key(PRECISION, "Run each scenario until a measure's MCSE is small enough."),
    "solve": Key(SOLVE, "Find the value of an option at which a measure reaches a target."),
}

MCSE_METHOD = Key(
    values.one_of("robust", "normal"),
    "How the MCSEs of spreads are found: robust (the default) allows for any tails, and normal "
    "assumes normal estimates, as rsimsum does.",
)

SUMMARY_SETTINGS = {
    "description": Key(TEXT, "The study's aims, for the report."),
    "level": Key(
        values.number("a level between 0 and 1, as 0.95", above=0, below=1),
        "The level of intervals and tests. By default, 0.95.",
    ),
    "mcse": MCSE_METHOD,
    "reference": Key(
        TEXT.referring(StudyNames.check_reference),
        "The estimator that relative measures compare with. By default, the first.",
    ),
    "null_values": Key(_NULL_VALUES, "For each estimand, the value that its test is about."),
    "measures": SUMMARY_MEASURES,
}
"""The settings that can change without a simulation."""
