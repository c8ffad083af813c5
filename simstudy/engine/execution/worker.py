"""What runs on a Dask worker: each of its threads keeps a sandbox for the current run."""

import pickle
import threading

from simstudy.engine.execution.sandbox import Sandbox
from simstudy.engine.planning.chunks import BUDGET_SECONDS
from simstudy.engine.work import ChunkResult, RefusedDesign
from simstudy.errors import IncompleteRun, SimstudyError

_sandboxes: dict[int, tuple[str, Sandbox]] = {}
_ended_runs: set[str] = set()


def run_chunk(run_id: str, payload: bytes, timeout: float | None, chunk: bytes) -> bytes:
    """Return a pickled result or error. As bytes, it passes a scheduler that lacks simstudy."""
    thread = threading.get_ident()
    if thread in _sandboxes and _sandboxes[thread][0] != run_id:
        _sandboxes.pop(thread)[1].close()
    _, sandbox = _sandboxes.setdefault(thread, (run_id, Sandbox(payload, timeout)))
    result: ChunkResult | Exception
    try:
        if run_id in _ended_runs:
            raise IncompleteRun("The run was stopped.")
        result = sandbox.run(pickle.loads(chunk), BUDGET_SECONDS)
    except (SimstudyError, RefusedDesign) as error:
        result = error
    return pickle.dumps(result, pickle.HIGHEST_PROTOCOL)


def end_run(run_id: str) -> None:
    """End the child processes of this run, and refuse its chunks from now on."""
    _ended_runs.add(run_id)
    for thread, (owner, sandbox) in list(_sandboxes.items()):
        if owner == run_id:
            _sandboxes.pop(thread, None)
            sandbox.close()
