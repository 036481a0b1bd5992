"""Compiling ahead says so, and leaves no process."""

import threading

import psutil
import pytest

from thermofleet.grid.model import announcing_to
from thermofleet.services.compiling import COMPILING, compiling_ahead
from thermofleet.services.processes import usable_cores
from thermofleet.services.studies.paper import paper_cases


@pytest.mark.skipif(usable_cores() == 1, reason="one core gets no helper")
@pytest.mark.parametrize("new_install", [True, False])
def test_only_a_new_install_is_told_to_wait_and_may_cancel(new_install, tmp_path, monkeypatch):
    scenarios, said, cancel = [case.scenario for case in paper_cases()], [], threading.Event()
    if new_install:
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    else:
        with compiling_ahead(scenarios, cancel):
            pass
    before = set(psutil.Process().children())
    with (
        announcing_to(lambda step: (said.append(step), cancel.set())),
        compiling_ahead(scenarios, cancel),
    ):
        (helper,) = set(psutil.Process().children()) - before
    assert said == [COMPILING] * new_install
    assert not helper.is_running()
