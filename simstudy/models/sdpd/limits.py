"""The size beyond which the SDPD modules hold no p x p matrix."""

from simstudy.errors import InputError

MAX_DENSE_UNITS = 5_000


def check_dense_size(p: int, task: str, fix: str = "Use fewer units.") -> None:
    """Refuse a task that holds p x p matrices when they would be too large."""
    if p > MAX_DENSE_UNITS:
        raise InputError(
            f"{task} needs dense p x p matrices and takes at most {MAX_DENSE_UNITS:,} units, "
            f"not {p:,}. {fix}"
        )
