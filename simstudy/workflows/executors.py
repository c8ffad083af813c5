"""Start the executor that a study's `cluster` and `timeout` ask for."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from simstudy.engine.execution.sandbox import Sandbox
from simstudy.engine.execution.serial import Executor, InProcess, InSandbox
from simstudy.engine.progress import Progress
from simstudy.study.code.callers import clear_caches_of_files
from simstudy.study.model import Study


@contextmanager
def open_executor(
    study: Study,
    make_payload: Callable[[bool], bytes],
    progress: Progress,
    note_python: Callable[[str], None],
) -> Iterator[Executor]:
    """Yield an executor, and close it afterwards.

    `make_payload` is told whether to include the input files. `note_python` is called with the
    Python version of each worker.
    """
    kind = study.cluster["kind"]
    if kind != "serial":
        from simstudy.engine.execution.clusters import dask_executor

        payload, logs = make_payload(kind != "local"), study.out / "logs"
        with dask_executor(
            study.cluster, payload, study.timeout, logs, progress, note_python
        ) as pool:
            yield pool
    elif study.timeout:
        with closing(Sandbox(make_payload(False), study.timeout)) as sandbox:
            yield InSandbox(sandbox)
    else:
        progress.say(
            "cluster=serial runs in this process, so a segfault or lack of memory ends the run."
        )
        clear_caches_of_files()
        with study.sources.r.in_use():
            yield InProcess(study)
