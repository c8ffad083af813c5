"""Start, or connect to, the cluster that a study names."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from simstudy.engine.execution import worker
from simstudy.engine.execution.connection import RelayConnection
from simstudy.engine.execution.dask_executor import DaskExecutor, Hooks
from simstudy.engine.execution.network import LOOPBACK, LOOPBACK_PORT, close_quietly
from simstudy.engine.execution.open_files import fit_workers_to_file_limit, raised_file_limit
from simstudy.engine.execution.remote import connect
from simstudy.engine.execution.shifts import Shifts
from simstudy.engine.execution.slurm import SlurmJobs
from simstudy.engine.progress import Progress

_SETTINGS = {
    # Workers only wait on their child processes, so these would be pure overhead.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "distributed.client.scheduler-info-interval": "1h",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing": False,
}


@contextmanager
def dask_executor(
    cluster: dict[str, Any],
    payload: bytes,
    timeout: float | None,
    log_folder: Path,
    progress: Progress,
    note_python: Callable[[str], None],
) -> Iterator[DaskExecutor]:
    """Yield an executor on the study's `cluster`. Afterwards, stop whatever was started."""
    import dask
    import distributed

    kind, hooks, advice = cluster["kind"], Hooks(note_python), ""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        stack.enter_context(_silence_dask_logs())
        if kind == "remote":
            client, advice = connect(cluster)
        elif kind == "slurm":
            stack.enter_context(raised_file_limit())
            jobs = SlurmJobs(cluster, log_folder, progress.say)
            stack.callback(jobs.close)
            hooks = Hooks(note_python, jobs.adjust)
            client = distributed.Client(jobs.cluster, set_as_default=False)
        else:
            stack.enter_context(raised_file_limit())
            stack.enter_context(dask.config.set({"distributed.scheduler.worker-ttl": None}))
            local = _start_local_cluster(cluster, progress)
            stack.callback(close_quietly, local)
            client = distributed.Client(local, set_as_default=False)
        stack.callback(close_quietly, client)
        connection = RelayConnection(client, advice)
        if kind == "local":
            worker.in_process_schedulers[connection.name] = local.scheduler
            stack.callback(worker.in_process_schedulers.pop, connection.name)
            stack.callback(worker.end_run, connection.name)
        stack.callback(connection.close)
        connection.install(payload, owns_scheduler=kind != "remote")
        shifts = Shifts(client, connection, timeout)
        executor = DaskExecutor(kind, connection, shifts, progress, hooks)
        if kind == "remote":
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


def _start_local_cluster(cluster: dict[str, Any], progress: Progress) -> Any:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    n_workers = fit_workers_to_file_limit(cluster.get("workers", CPU_COUNT), progress.warn)
    # Each of our workers computes in a child process of its own, so they can all be threads of
    # one Dask worker in the driver. That starts faster, and a script needs no `__main__` guard.
    return LocalCluster(
        n_workers=1,
        threads_per_worker=n_workers,
        processes=False,
        protocol="tcp://",
        host=LOOPBACK,
        dashboard_address=LOOPBACK_PORT,
        worker_dashboard_address=LOOPBACK_PORT,
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=False,
    )
