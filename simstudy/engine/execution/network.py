"""What every kind of Dask cluster needs: where to listen, TLS, and a quiet close."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.errors import InputError

LOOPBACK = "127.0.0.1"
LOOPBACK_PORT = f"{LOOPBACK}:0"


def make_security(cluster: dict[str, Any]) -> Any:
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


def close_quietly(resource: Any) -> None:
    with suppress(Exception):  # an error here would hide the one that ended the run
        resource.close(timeout=20)
