"""Call sbatch, squeue and scancel, any of which may fail or hang."""

import os
import re
import subprocess
import tempfile
import threading
import time
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import IncompleteRun, InputError

_COMMAND_SECONDS = 150  # sbatch itself retries a busy controller for two minutes
_COMMAND_SECONDS_AT_THE_END = 10
_CANCELS_AT_ONCE = 16

# SLURM names the limit, as QOSMaxSubmitJobPerUserLimit, before a sentence that covers all limits.
_SUBMIT_LIMIT = re.compile(r"(Max|Grp)Submit|^(?!.*(QOS|Assoc)(Max|Min|Grp)).*submit limit")
_PASSING_FAILURE = re.compile(
    "unable to contact|timed out|temporarily|try again|connection (refused|reset)|zero bytes"
    "|standby|unexpected message|communication|down, drained or reserved",
    re.IGNORECASE,
)
_LOST_ANSWER = re.compile("timed out|zero bytes|connection reset", re.IGNORECASE)
_SUBMITTED = re.compile(
    r"Submitted batch job (\d+)(?: on cluster (\S+))?|^(\d+)(?:;(\S+))?$", re.MULTILINE
)
_QUEUE_LINE = re.compile(r"(\d+)(?:_\S+)?\|([A-Z_]+)\|(.*)")


class SubmitFailure(Exception):
    """sbatch did not take a job. The message is what it said."""

    @property
    def is_submit_limit(self) -> bool:
        return bool(_SUBMIT_LIMIT.search(str(self)))


class QueueEntry(NamedTuple):
    """What squeue says of a job, such as PENDING and Priority."""

    state: str
    reason: str


class _RunningCommand:
    """A command that was started. Once it is over, `error` is empty only if it succeeded."""

    def __init__(self, words: list[str], text: str = "") -> None:
        self.output, self.error = "", ""
        self._name, self._started_at = words[0], time.monotonic()
        self._process: subprocess.Popen[bytes] | None = None
        # Such variables would filter the jobs that squeue lists and scancel ends.
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("SQUEUE_", "SCANCEL_"))
        }
        try:
            # Unlike pipes, files never fill up while nobody reads them.
            self._files = [tempfile.TemporaryFile() for _ in range(3)]  # noqa: SIM115
            stdin, stdout, stderr = self._files
            stdin.write(os.fsencode(text))
            stdin.seek(0)
            # In its own session, Ctrl-C cannot end sbatch before it has told the job's id.
            self._process = subprocess.Popen(
                words,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                env=environment,
                start_new_session=True,
            )
        except OSError as error:
            self.error = f"{self._name} cannot be run: {error.strerror}"
            for file in getattr(self, "_files", ()):
                file.close()

    def is_over(self, time_limit: float) -> bool:
        """Return whether the command has ended. End it, if it has run for `time_limit`."""
        if self._process is None:
            return True
        if self._process.poll() is None:
            if time.monotonic() - self._started_at < time_limit:
                return False
            self._process.kill()
            self.error = f"{self._name} timed out"
        texts = []
        for file in self._files:
            with file:
                file.seek(0)
                texts.append(file.read().decode(errors="replace"))
        _, self.output, complaint = texts
        if (status := self._process.wait()) and not self.error:
            said = " ".join((complaint or self.output).split()).rstrip(".")
            self.error = said or f"{self._name} exited with status {status}"
        self._process = None
        return True


class SlurmCommands:
    """SLURM's commands. `queue_error` says why squeue last failed, and is empty if it did not.

    Once `is_ending` is set, a command that hangs is given up sooner.
    """

    def __init__(self, is_ending: threading.Event) -> None:
        self.queue_error = ""
        self._is_ending = is_ending
        self._squeue: _RunningCommand | None = None
        self._asked_about: list[str] = []
        self._unanswered_scripts: set[str] = set()
        self._cluster_of: dict[str, str] = {}  # an id means a job only on the cluster that gave it

    def check_script(self, script: str) -> None:
        """Refuse a job that SLURM will never take."""
        trial = _RunningCommand(["sbatch", "--test-only"], script)
        while not trial.is_over(_COMMAND_SECONDS_AT_THE_END):
            time.sleep(0.01)
        may_pass = _SUBMIT_LIMIT.search(trial.error) or _PASSING_FAILURE.search(trial.error)
        if trial.error and not may_pass:
            raise InputError(
                f"cluster: sbatch refuses the workers' job: {trial.error}. "
                "Check cluster.queue, account, cores, memory and walltime."
            )

    def submit(self, script: str) -> str:
        """Submit a job and return its id, or raise SubmitFailure."""
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "simstudy.sh")
            file.write_bytes(os.fsencode(script))
            sbatch = self._wait_for(_RunningCommand(["sbatch", str(file)]))
        if match := _SUBMITTED.search(sbatch.output):
            job_id, cluster = match[1] or match[3], match[2] or match[4]
            if cluster:
                self._cluster_of[job_id] = cluster
            return job_id
        if _LOST_ANSWER.search(sbatch.error):
            self._unanswered_scripts.add(str(file))
        if sbatch.error:
            raise SubmitFailure(sbatch.error)
        raise IncompleteRun(
            f"sbatch took a job but did not print its id (it printed {sbatch.output.strip()!r}). "
            "Cancel that job by hand, and remove --quiet from sbatch's options."
        )

    def find_stray_jobs(self) -> list[str]:
        """Return the ids of the jobs that SLURM took although sbatch never heard its answer."""
        if not self._unanswered_scripts:
            return []
        squeue = self._wait_for(_RunningCommand(["squeue", "--noheader", "--me", "--format=%i|%o"]))
        lines = (line.strip().partition("|") for line in squeue.output.splitlines())
        strays = [job_id for job_id, _, script in lines if script in self._unanswered_scripts]
        if not squeue.error:
            self._unanswered_scripts.clear()
        return strays

    def cancel(self, job_ids: Collection[str]) -> list[str]:
        """Cancel jobs, and return the ids of those that may still be there."""
        waiting, failed = list(job_ids), list[str]()
        while waiting:
            batch, waiting = waiting[:_CANCELS_AT_ONCE], waiting[_CANCELS_AT_ONCE:]
            started = [_RunningCommand(["scancel", *self._clusters([i]), i]) for i in batch]
            errors = [self._wait_for(scancel).error for scancel in started]
            failed += [
                job_id
                for job_id, error in zip(batch, errors, strict=True)
                if error and not re.search("Invalid job id|already complet", error)
            ]
            if all(_PASSING_FAILURE.search(error) for error in errors):
                break  # the controller is away, and each further call would wait for it
        return failed + waiting

    def ask_queue(self, job_ids: Collection[str]) -> None:
        """Start squeue, unless it is still running. `read_queue` gives its answer."""
        if self._squeue is None:
            self._asked_about = list(job_ids)
            options = ["--noheader", "--states=all", "--format=%i|%T|%r", *self._clusters(job_ids)]
            self._squeue = _RunningCommand(["squeue", *options, f"--jobs={','.join(job_ids)}"])

    def read_queue(self) -> dict[str, QueueEntry | None]:
        """Return squeue's new answer, if it has one. A job that it does not know is None."""
        if self._squeue is None or not self._squeue.is_over(_COMMAND_SECONDS):
            return {}
        squeue, self._squeue = self._squeue, None
        # Asked about a single job that it has forgotten, squeue fails.
        self.queue_error = "" if "Invalid job id" in squeue.error else squeue.error
        answer: dict[str, QueueEntry | None] = dict.fromkeys(self._asked_about)
        for line in filter(None, map(str.strip, squeue.output.splitlines())):
            if match := _QUEUE_LINE.fullmatch(line):
                answer[match[1]] = QueueEntry(match[2], match[3])
            elif not line.startswith("CLUSTER:"):
                self.queue_error = f"squeue printed {line[:80]!r}"
        return {} if self.queue_error else answer

    def close(self) -> None:
        if self._squeue:
            self._squeue.is_over(time_limit=0)

    def _clusters(self, job_ids: Collection[str]) -> list[str]:
        names = sorted({self._cluster_of[i] for i in job_ids if i in self._cluster_of})
        return [f"--clusters={','.join(names)}"] if names else []

    def _wait_for(self, command: _RunningCommand) -> _RunningCommand:
        while not command.is_over(
            _COMMAND_SECONDS_AT_THE_END if self._is_ending.is_set() else _COMMAND_SECONDS
        ):
            time.sleep(0.01)
        return command
