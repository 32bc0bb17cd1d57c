"""What the process learns about the machine."""

import ctypes
import os
from types import SimpleNamespace

from raposa.driver import machine


def test_macos_is_asked_for_the_present_size_of_each_process(monkeypatch):
    """The system call is imitated."""

    def proc_pidinfo(process, flavour, _, info, size):
        assert (flavour, size) == (4, 96)
        info[0], info[1] = 2**40, {os.getpid(): 30, 1: 12}[process] * 2**20

    monkeypatch.setattr(machine, "fields", lambda path: [])
    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(ctypes, "CDLL", lambda name: SimpleNamespace(proc_pidinfo=proc_pidinfo))
    assert machine.memory_in_use([1]) == 42
