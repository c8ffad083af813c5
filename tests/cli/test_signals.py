import os
import signal

import pytest

from simstudy.cli import list as list_command
from simstudy.cli import main


@pytest.mark.parametrize(("handler", "status"), [(signal.SIG_DFL, 130), (signal.SIG_IGN, 0)])
def test_a_lost_terminal_interrupts_unless_under_nohup(monkeypatch, handler, status):
    monkeypatch.setattr(list_command, "execute", lambda _: os.kill(os.getpid(), signal.SIGHUP) or 0)
    before = signal.signal(signal.SIGHUP, handler)
    try:
        assert main(["list"]) == status
        assert signal.getsignal(signal.SIGHUP) == handler
    finally:
        signal.signal(signal.SIGHUP, before)
