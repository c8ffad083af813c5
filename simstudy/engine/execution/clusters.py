"""Start, or connect to, the cluster that a study names."""

import logging
import shlex
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from simstudy.engine.execution.dask_executor import DaskExecutor
from simstudy.errors import InputError

_LOOPBACK = "127.0.0.1"
_LOOPBACK_PORT = f"{_LOOPBACK}:0"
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
        expected_threads = 1
        if cluster["kind"] == "remote":
            client = _connect(cluster)
        else:
            if cluster["kind"] == "slurm":
                started_cluster = _start_slurm_cluster(cluster, log_folder, say)
                expected_threads = cluster["max_jobs"] * cluster["cores"]
            else:
                started_cluster = _start_local_cluster(cluster)
            stack.callback(_close, started_cluster)
            client = distributed.Client(started_cluster, set_as_default=False)
        stack.callback(_close, client)
        executor = DaskExecutor(client, payload, timeout, say, expected_threads)
        stack.callback(executor.close)
        if cluster["kind"] == "remote":
            executor.check_workers()
        yield executor


def _close(resource: Any) -> None:
    with suppress(Exception):  # an error here would hide the one that ended the run
        resource.close(timeout=20)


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
        host=_LOOPBACK,
        dashboard_address=_LOOPBACK_PORT,
        worker_dashboard_address=_LOOPBACK_PORT,
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=False,
    )


def _make_security(cluster: dict[str, Any]) -> Any:
    from distributed import Security

    if not (tls := cluster.get("tls")):
        return None
    for key, file in tls.items():
        if not Path(file).is_file():
            raise InputError(f"cluster.tls.{key}: there is no file {file}. Check its path.")
    credentials = {
        f"tls_{role}_{key}": tls[key]
        for role in ("client", "scheduler", "worker")
        for key in ("cert", "key")
        if key in tls
    }
    return Security(tls_ca_file=tls.get("ca_file"), require_encryption=True, **credentials)


def _connect(cluster: dict[str, Any]) -> Any:
    from distributed import Client

    address, security = cluster["address"], _make_security(cluster)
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


def _start_slurm_cluster(
    cluster: dict[str, Any], log_folder: Path, say: Callable[[str], None]
) -> Any:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError(
            "cluster=slurm needs dask-jobqueue. In simstudy's folder, run: pip install '.[slurm]'"
        ) from None
    if shutil.which("sbatch") is None:
        raise InputError("cluster=slurm: sbatch is not on the PATH. Run this on a submit node.")
    if not (cluster.get("interface") or cluster.get("host")):
        say("The scheduler listens on loopback. For other nodes, set cluster.interface or .host.")
    listen_on = {k: cluster[k] for k in ("interface", "host") if k in cluster}
    listen_on = listen_on or {"host": _LOOPBACK}
    job_settings = {name: cluster.get(name) for name in ("queue", "account", "walltime")}
    for name, value in job_settings.items():
        if value and shlex.quote(value) != value:
            raise InputError(
                f"cluster.{name}: {value!r} has spaces or shell characters. Remove them."
            )
    options: dict[str, Any] = {
        **job_settings,
        "cores": cluster["cores"],
        "processes": cluster["cores"],
        "memory": cluster["memory"],
        "job_name": "simstudy",
        "python": shlex.quote(sys.executable),
        "interface": cluster.get("interface"),
        "security": _make_security(cluster),
        "scheduler_options": {**listen_on, "dashboard_address": _LOOPBACK_PORT, "dashboard": False},
        "worker_extra_args": ["--dashboard-address", _LOOPBACK_PORT, "--no-dashboard"],
        "job_extra_directives": [_log_directive(log_folder)],
        "silence_logs": logging.CRITICAL,
    }
    for name, value in cluster.get("options", {}).items():
        both_lists = isinstance(value, list) and isinstance(options.get(name), list)
        options[name] = [*options[name], *value] if both_lists else value
    try:
        started_cluster = SLURMCluster(**options)
    except (TypeError, ValueError, OSError, RuntimeError) as error:
        raise InputError(f"cluster: dask-jobqueue refuses these settings: {error}") from None
    try:
        _check_job_is_accepted(started_cluster.job_script())
        started_cluster.adapt(
            minimum_jobs=cluster["min_jobs"],
            maximum_jobs=cluster["max_jobs"],
            target_duration="500ms",
        )
    except BaseException:
        _close(started_cluster)
        raise
    return started_cluster


def _log_directive(folder: Path) -> str:
    folder.mkdir(parents=True, exist_ok=True)
    if set(str(folder)) & set('"\\\n\r%'):
        return "--output=/dev/null"  # sbatch would read these as syntax
    return f'--output="{folder}/slurm-%j.out"'


def _check_job_is_accepted(script: str) -> None:
    """Adaptive scaling would otherwise resubmit a refused job for ever, in silence."""
    trial = subprocess.run(["sbatch", "--test-only"], input=script, capture_output=True, text=True)
    if trial.returncode:
        raise InputError(
            f"cluster: sbatch refuses the workers' job: {' '.join(trial.stderr.split())}. "
            "Check cluster.queue, account, cores, memory and walltime."
        )
