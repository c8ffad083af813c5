"""What only Windows needs. scripts/windows_trial.py tries it for real."""

from types import SimpleNamespace

import pytest

from simstudy.engine.execution import channel, sandbox


@pytest.mark.parametrize(
    ("platform", "executable", "expected"),
    [
        ("win32", "venv", ("base", {"A": "1", "__PYVENV_LAUNCHER__": "venv"})),
        ("win32", "base", ("base", {"A": "1"})),
        ("linux", "venv", ("venv", {"A": "1"})),
    ],
)
def test_python_is_started_without_a_launcher_between(monkeypatch, platform, executable, expected):
    system = SimpleNamespace(platform=platform, executable=executable, _base_executable="base")
    monkeypatch.setattr(channel, "sys", system)
    assert channel._bypass_launcher({"A": "1"}) == expected


def test_a_crash_is_named_from_its_status():
    assert "an access violation (status 0xC0000005)" in sandbox._describe_exit(3221225477)
    assert sandbox._describe_exit(3) == "the process exited with status 3"
