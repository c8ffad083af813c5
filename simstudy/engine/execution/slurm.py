"""Start workers as SLURM jobs."""

import logging
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simstudy.engine.execution.network import LOOPBACK, LOOPBACK_PORT, close_quietly, make_security
from simstudy.engine.work import WorkLeft
from simstudy.errors import InputError


class SlurmJobs:
    """A run's SLURM jobs. `cluster` is the Dask cluster that their workers join."""

    def __init__(
        self, settings: dict[str, Any], log_folder: Path, say: Callable[[str], None]
    ) -> None:
        self.cluster = _start_slurm_cluster(settings, log_folder, say)

    def adjust(self, left: WorkLeft) -> None:
        """Fit the jobs to the work. The executor calls this once a second. It may raise."""

    def close(self) -> None:
        close_quietly(self.cluster)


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
    listen_on = listen_on or {"host": LOOPBACK}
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
        "security": make_security(cluster),
        "scheduler_options": {**listen_on, "dashboard_address": LOOPBACK_PORT, "dashboard": False},
        "worker_extra_args": ["--dashboard-address", LOOPBACK_PORT, "--no-dashboard"],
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
        close_quietly(started_cluster)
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
