"""The nonlinear solver against plain ANDES, reference values and the linear solver."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from ray_support import commanded, descendants
from studies import as_bytes, fleet, npcc_steps, simulate

from thermofleet.grid.events.frame import RunFrame
from thermofleet.grid.events.kinds import LoadStep
from thermofleet.grid.kinds import Network
from thermofleet.grid.model import GridError
from thermofleet.grid.network.cases import andes_folder

STEPS = [LoadStep(at_s=0, mw=200, bus=bus) for bus in (2, 8, 9, 16, 17)]
KUNDUR = {
    "kind": "network",
    "solver": "nonlinear",
    "raw": str(andes_folder() / "cases/kundur/kundur.raw"),
    "dyr": str(andes_folder() / "cases/kundur/kundur_full.dyr"),
    "agc_mw_per_hz_s": 50,
}


def lowest(deviation_hz):
    return deviation_hz[0].min(), deviation_hz[27].min(), deviation_hz[1:41].min()


def andes_processes():
    return set(commanded(r"thermofleet\.grid\.network\.andes\.worker", descendants()))


@pytest.fixture(scope="module")
def without_a_fleet():
    """Frequencies to just past the nadir."""
    plan = Network(solver="nonlinear").prepare(RunFrame(0.01, 480, 0, STEPS, []))
    with closing(plan.start()) as model:
        return model.advance(np.zeros((0, 481)))


def test_reference_values_without_a_fleet(without_a_fleet):
    assert lowest(without_a_fleet) == pytest.approx((-0.0688, -0.1751, -0.2164), rel=0.005)


def test_reference_values_with_the_threshold_fleet():
    """The values are those of a separate loop around plain ANDES, with devices of its own."""
    summary = simulate(npcc_steps(fleet(10**6), grid={"solver": "nonlinear"}, duration_s=6)).summary
    by_bus = [summary.bus_min_deviation_hz[bus] for bus in range(1, 41)]
    found = lowest(np.array([summary.min_deviation_hz, *by_bus]))
    assert found == pytest.approx((-0.0366, -0.1275, -0.1275), rel=0.03)


def test_every_bus_follows_plain_andes(tmp_path):
    """Small steps, since ANDES's own IEEEX1 lets its field rise faster than VRMAX allows."""
    steps = [step.model_copy(update={"mw": 20}) for step in STEPS]
    plan = Network(solver="nonlinear").prepare(RunFrame(0.01, 59, 0, steps, []))
    with closing(plan.start()) as model:
        deviation_hz = model.advance(np.zeros((0, 60)))
    script = Path(__file__).with_name("plain_andes.py")
    subprocess.run([sys.executable, script, "0.6"], cwd=tmp_path, check=True)
    expected_hz = np.load(tmp_path / "deviation_hz.npy")
    np.testing.assert_allclose(deviation_hz, expected_hz, atol=1e-6)


def test_the_linear_solver_is_within_6_per_cent(without_a_fleet):
    model = Network().prepare(RunFrame(0.01, 480, 0, STEPS, [])).start()
    linear_hz = model.advance(np.zeros((0, 481)))
    assert lowest(linear_hz) == pytest.approx(lowest(without_a_fleet), rel=0.06)


def test_a_grid_actor_gives_the_same_bytes(embedded_ray):
    data = {
        "duration_s": 1,
        "grid": KUNDUR | {"watch_buses": [7]},
        "fleets": [fleet(2000, total_mw=200, buses=[7, 8, 6])],
        "events": [{"kind": "load_step", "at_s": 0.1, "mw": 100, "bus": 7}],
    }
    in_process = simulate(data)
    assert in_process.timeseries["on_fraction"][-1] < in_process.timeseries["on_fraction"][0] - 0.05
    assert as_bytes(simulate(data, shards=2)) == as_bytes(in_process)


def test_threads_and_the_division_into_calls_change_no_bit(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    events = [LoadStep(at_s=0.05, mw=30, bus=7)]
    plan = Network(**KUNDUR).prepare(RunFrame(0.01, 29, 0, events, [7, 5]))
    demand_mw = np.random.default_rng(0).normal(0, 10, (2, 30))
    before = andes_processes()

    def at_once():
        with closing(plan.start()) as model:
            return model.advance(demand_mw)

    with ThreadPoolExecutor() as pool:
        other = pool.submit(at_once)
        with closing(pickle.loads(pickle.dumps(plan)).start()) as model:
            columns = np.hsplit(demand_mw, 30)
            forecasts, taken = zip(
                *((model.forecast(column), model.advance(column)) for column in columns),
                strict=True,
            )
    assert np.hstack(taken).tobytes() == other.result().tobytes()
    assert np.hstack(forecasts).tobytes() == other.result()[[7, 5]].tobytes()
    assert andes_processes() <= before
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_a_step_that_fails_gives_its_time_and_cause():
    events = [LoadStep(at_s=0.05, mw=50_000, bus=7)]
    before = andes_processes()
    model = Network(**KUNDUR).prepare(RunFrame(0.01, 20, 0, events, [])).start()
    with pytest.raises(GridError, match=r"did not converge at 0.05 s.*Newton.*lowest voltage"):
        model.advance(np.zeros((0, 21)))
    assert andes_processes() <= before


def test_a_killed_solver_is_reported():
    before = andes_processes()
    model = Network(**KUNDUR).prepare(RunFrame(0.01, 20, 0, [], [])).start()
    (solver,) = andes_processes() - before
    solver.kill()
    with pytest.raises(GridError, match="the ANDES process ended: exit status -9"):
        model.advance(np.zeros((0, 1)))
