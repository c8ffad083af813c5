"""The driver's line to its relay on the scheduler."""

import asyncio
import inspect
import pickle
import secrets
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from simstudy.engine.execution import relay
from simstudy.errors import IncompleteRun, InputError

_PIECE_BYTES = 2**18
_PATIENCE_SECONDS = 120.0
_TURN_SECONDS = 0.25
_MOST_TRIES = 3


def as_expression(function: Callable[..., Any]) -> str:
    """Return Python text that rebuilds a function, with its module, in any process."""
    source = inspect.getsource(inspect.getmodule(function))  # type: ignore[arg-type]
    return f"(lambda names: exec({source!r}, names) or names[{function.__name__!r}])({{}})"


class _Evaluated:
    """Becomes the value of an expression when it is unpickled."""

    def __init__(self, expression: str) -> None:
        self._expression = expression

    def __reduce__(self) -> tuple[Any, ...]:
        return eval, (self._expression, {})


class RelayConnection:
    """Installs a relay, and calls it with a time limit, which Dask's own calls lack.

    Parameters
    ----------
    advice
        A sentence for errors, if something is known to be wrong with the scheduler.
    """

    def __init__(self, client: Any, advice: str = "") -> None:
        self.name = f"simstudy_{secrets.token_hex(8)}"
        self.address = client.scheduler.address
        self._client, self._advice = client, advice
        self._scheduler = client.scheduler
        self._n_exchanges = 0

    def install(self, payload: bytes, owns_scheduler: bool) -> None:
        """Start the relay, and give it the payload in pieces, so that nobody copies it whole."""
        function = pickle.dumps(_Evaluated(as_expression(relay.install)))
        arguments = pickle.dumps((self.name, self._client.id, owns_scheduler))
        try:
            answer = self._wait(self._scheduler.run_function(function=function, args=arguments))
        except (OSError, ValueError) as error:
            answer = {"status": "error", "exception_text": str(error)}
        if answer["status"] != "OK":
            raise InputError(
                f"cluster: the scheduler at {self.address} will not run simstudy's code "
                f"({answer.get('exception_text')}). "
                + (self._advice or "It has to allow `Client.run_on_scheduler`.")
            )
        for position, start in enumerate(range(0, len(payload), _PIECE_BYTES)):
            self._call("store_payload", position, payload[start : start + _PIECE_BYTES])

    def exchange(self, chunks: list[tuple[int, bytes]]) -> dict[str, Any]:
        """Hand over numbered chunks, and return the relay's news within about half a second."""
        self._n_exchanges += 1
        return self._call("exchange", self._n_exchanges, chunks)

    def close(self) -> None:
        with suppress(Exception):
            self._wait(self._request("close"), patience=3)

    def _request(self, action: str, *arguments: Any) -> Coroutine[Any, Any, Any]:
        return getattr(self._scheduler, self.name)(action=action, arguments=arguments)

    def _call(self, action: str, *arguments: Any) -> Any:
        for _ in range(_MOST_TRIES):
            # The system drops a connection whose data a suspended driver does not read.
            with suppress(OSError):
                if (answer := self._wait(self._request(action, *arguments))) is None:
                    break  # a restarted scheduler answers, but has no relay
                return answer
        raise self.lost_error()

    def _wait(self, call: Coroutine[Any, Any, Any], patience: float = _PATIENCE_SECONDS) -> Any:
        if self._client.status != "running":
            call.close()
            raise self.lost_error()
        future = asyncio.run_coroutine_threadsafe(call, self._client.loop.asyncio_loop)
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        # Turns are counted, not seconds, so that a suspension does not use up the patience.
        for _ in range(int(patience / _TURN_SECONDS)):
            if done.wait(_TURN_SECONDS) or self._client.status != "running":
                break
        if future.cancel() or self._client.status != "running":
            raise self.lost_error()
        return future.result()

    def lost_error(self) -> IncompleteRun:
        return IncompleteRun(
            f"The scheduler at {self.address} was lost. Finished work is stored: "
            f"start it again, then repeat the command to carry on. {self._advice}".rstrip()
        )
