import re
import shutil
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

from simstudy import plugins

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "plugins.md"


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(dedent(text))


@pytest.fixture(scope="session")
def installed_example(tmp_path_factory):
    """A site-packages folder, into which pip has installed the package of docs/plugins.md."""
    source, site = (
        tmp_path_factory.mktemp("source"),
        tmp_path_factory.mktemp("to") / "site-packages",
    )
    blocks = re.findall(r"```\w+\n# (\S+)\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    write_files(source, {"pooled/__init__.py": "", **dict(blocks)})
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", *offline]
    subprocess.run([*pip, "--target", site, source], check=True)
    return site


@pytest.fixture
def site(installed_example, tmp_path, monkeypatch):
    """A copy of that folder to edit, on this process's path. The working folder is empty."""
    folder = shutil.copytree(installed_example, tmp_path / "site-packages")
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(plugins, "_already_warned", set())
    yield folder
    packages = {path.stem for path in folder.iterdir()}
    for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
        del sys.modules[name]


@pytest.fixture
def add_plugin(site):
    """Lay out another plug-in as pip would. Its declaration follows the usual imports."""

    def add(name, declaration, files=None):
        imports = "from pathlib import Path\nfrom simstudy.plugins import *\n"
        own = {
            "__init__.py": "",
            "plugin.py": f"{imports}HERE = Path(__file__).parent\n{dedent(declaration)}",
        }
        write_files(site / name, own | (files or {}))
        metadata = {
            "METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
            "entry_points.txt": f"[simstudy.models]\n{name} = {name}.plugin:PLUGIN\n",
        }
        write_files(site / f"{name}-1.0.dist-info", metadata)

    return add


@pytest.fixture
def panel_file(site):
    """Six years of two units, for which the pooled AR(1) can be worked out by hand."""
    rows = "year,a,b\n2001,1,2\n2002,2,0\n2003,0,1\n2004,-1,1\n2005,1,-2\n2006,3,0\n"
    Path("panel.csv").write_text(rows)
    return "panel.csv"
