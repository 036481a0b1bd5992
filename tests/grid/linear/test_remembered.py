"""An answer from disk is the one that the work would give, or is not used."""

import numpy as np
import pytest

from thermofleet.grid.linear import remembered as module
from thermofleet.grid.linear.statespace import StateSpace


@pytest.fixture
def ask(tmp_path, monkeypatch):
    monkeypatch.setenv("THERMOFLEET_CACHE", str(tmp_path))

    def work(system, factor):
        asked.worked += 1
        return [system.a * factor, np.zeros((0, 3)), "a note, in °C"]

    def asked(rate, factor=2.0):
        system = StateSpace(np.array([[rate]]), np.ones((1, 1)), np.ones((1, 1)))
        product, empty, note = module.remembered(work, system, factor)
        assert (product.tolist(), empty.shape, note) == ([[rate * factor]], (0, 3), "a note, in °C")

    asked.worked = 0
    return asked


def test_only_the_same_question_is_spared_the_work(ask):
    for rate, factor in [(-0.1, 2.0), (-0.1, 2.0), (-0.1, 3.0), (np.nextafter(-0.1, 0), 2.0)]:
        ask(rate, factor)
    assert ask.worked == 3


def test_questions_that_share_a_file_keep_their_own_answers(ask, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_FILES", 2)
    for rate in [*range(-9, 0)] * 2:
        ask(float(rate))
    assert len(list(tmp_path.rglob("*.bin"))) == 2


@pytest.mark.parametrize("damage", [lambda kept: kept[:-9], lambda kept: kept[:-1] + b"x"])
def test_a_damaged_file_is_worked_out_again(ask, tmp_path, damage):
    ask(-1.0)
    (file,) = tmp_path.rglob("*.bin")
    file.write_bytes(damage(file.read_bytes()))
    ask(-1.0)
    assert ask.worked == 2


def test_a_cache_that_cannot_be_written_costs_only_time(ask, tmp_path):
    (tmp_path / "systems").touch()
    ask(-1.0)
    ask(-1.0)
    assert ask.worked == 2
