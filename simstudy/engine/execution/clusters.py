"""Start, or connect to, the cluster that a study names."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from simstudy.engine.execution.dask_executor import DaskExecutor
from simstudy.engine.execution.network import LOOPBACK, LOOPBACK_PORT, close_quietly, make_security
from simstudy.engine.execution.slurm import SlurmJobs
from simstudy.errors import InputError

_SETTINGS = {
    # Workers only wait on their child processes, so these would be pure overhead.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.large-graph-warning-threshold": "1GB",
}


@contextmanager
def dask_executor(
    cluster: dict[str, Any],
    payload: bytes,
    timeout: float | None,
    log_folder: Path,
    say: Callable[[str], None],
) -> Iterator[DaskExecutor]:
    """Yield an executor on the study's `cluster`. Afterwards, stop whatever was started."""
    import dask
    import distributed

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        stack.enter_context(_silence_dask_logs())
        expected_threads, adjust_workers = 1, None
        if cluster["kind"] == "remote":
            client = _connect(cluster)
        else:
            if cluster["kind"] == "slurm":
                jobs = SlurmJobs(cluster, log_folder, say)
                stack.callback(jobs.close)
                started_cluster, adjust_workers = jobs.cluster, jobs.adjust
                expected_threads = cluster["max_jobs"] * cluster["cores"]
            else:
                started_cluster = _start_local_cluster(cluster)
                stack.callback(close_quietly, started_cluster)
            client = distributed.Client(started_cluster, set_as_default=False)
        stack.callback(close_quietly, client)
        executor = DaskExecutor(client, payload, timeout, say, expected_threads, adjust_workers)
        stack.callback(executor.close)
        if cluster["kind"] == "remote":
            executor.check_workers()
        yield executor


@contextmanager
def _silence_dask_logs() -> Iterator[None]:
    """Dask logs pages about each lost connection. The run reports what matters in a sentence."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    loggers += [
        logging.getLogger(name)
        for name in list(logging.root.manager.loggerDict)
        if name.startswith(("distributed.", "tornado."))
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _start_local_cluster(cluster: dict[str, Any]) -> Any:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    # Each worker computes in a child process of its own, so the workers can be threads of the
    # driver. That starts faster, and a script needs no `__main__` guard.
    return LocalCluster(
        n_workers=cluster.get("workers", CPU_COUNT),
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host=LOOPBACK,
        dashboard_address=LOOPBACK_PORT,
        worker_dashboard_address=LOOPBACK_PORT,
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=False,
    )


def _connect(cluster: dict[str, Any]) -> Any:
    from distributed import Client

    address, security = cluster["address"], make_security(cluster)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about versions, which `check_workers` judges
            return Client(
                address, timeout=cluster["connect_timeout"], security=security, set_as_default=False
            )
    except Exception as error:
        cause = str(error.__cause__ or error).splitlines() or [type(error).__name__]
        raise InputError(
            f"cluster.address: no Dask scheduler answers at {address} ({cause[0]}). Check the "
            "address (as tcp://HOST:8786), that it is running, and cluster.tls if it uses TLS."
        ) from None
