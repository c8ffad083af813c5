"""Connect to a Dask scheduler that is already running, or say why that fails."""

import asyncio
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from simstudy.engine.execution.network import close_quietly, make_security
from simstudy.errors import InputError


def connect(cluster: dict[str, Any]) -> tuple[Any, str]:
    """Return a client, and a sentence of advice for errors if the scheduler has another Dask."""
    import distributed

    address, timeout = cluster["address"], cluster["connect_timeout"]
    security = make_security(cluster)
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
            theirs = thread.submit(asyncio.run, _ask_version(address, timeout, security)).result()
    except Exception as error:
        raise InputError(
            f"cluster.address: no Dask scheduler answers at {address} ({_describe(error)}). Check "
            "the address (as tcp://HOST:8786), that it is running, and cluster.tls if it uses TLS."
        ) from None
    advice = ""
    if theirs != distributed.__version__:
        advice = (
            f"The scheduler has Dask {theirs}, and this is Dask {distributed.__version__}. "
            "Install the same dask and distributed here, on the scheduler and on the workers."
        )
    # In two stages, so that a client that fails halfway can be closed. It would hang Python's exit.
    client: Any = object.__new__(distributed.Client)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about versions, which simstudy judges itself
            client.__init__(address, timeout=timeout, security=security, set_as_default=False)
    except Exception as error:
        close_quietly(client)
        raise InputError(
            f"cluster.address: the Dask scheduler at {address} answers, but cannot be used. "
            + (advice or f"The cause is: {_describe(error)}.")
        ) from None
    return client, advice


async def _ask_version(address: str, timeout: float, security: Any) -> str:
    """Ask without a Client, whose first calls differ between versions of Dask."""
    from distributed import Security, rpc

    arguments = (security or Security()).get_connection_args("client")
    async with rpc(address, timeout=timeout, connection_args=arguments) as scheduler:
        versions = await asyncio.wait_for(scheduler.versions(), 3 * timeout)
    return str(versions["packages"]["distributed"])


def _describe(error: Exception) -> str:
    return (str(error.__cause__ or error).splitlines() or [type(error).__name__])[0]
