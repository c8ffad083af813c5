"""The config groups and experiments that ship with simstudy."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries them inside the package; a checkout keeps them beside it.
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
CONF = _ROOT / "conf"
EXPERIMENTS = _ROOT / "experiments"
GROUPS = ("dgp", "weights", "estimator", "metric", "cluster")


def names_in(*folders: Path) -> list[str]:
    """The names of the YAML files in these folders."""
    return sorted({path.stem for folder in folders for path in folder.glob("*.yaml")})
