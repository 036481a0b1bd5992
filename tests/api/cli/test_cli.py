import json
import signal

import pytest
from typer.testing import CliRunner

import thermofleet as tf
from thermofleet.cli.app import app
from thermofleet.examples import list_examples


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture
def write(tmp_path):
    return lambda data, name="s.json": (tmp_path / name).write_text(json.dumps(data))


def test_version(start_python):
    job = start_python("-m", "thermofleet", "--version")
    assert job.finish() == (0, f"thermofleet {tf.__version__}\n")


def test_run_prints_a_summary_and_keeps_progress_apart(cli, write, scenario_data, tmp_path):
    write(scenario_data(name="[/bold] :smile: [red]x"))
    done = cli("run", "s.json", "--out", "out")
    summary = tf.Result.load(tmp_path / "out").summary
    assert done.exit_code == 0
    assert "[/bold] :smile: [red]x: 2,000 devices" in done.stdout
    assert f"{summary.min_deviation_hz:.4f}" in done.stdout
    assert "100%" in done.stderr
    assert "100%" not in done.stdout


def test_the_scenario_file_survives_in_the_out_folder(cli, write, scenario_data, tmp_path):
    write(scenario_data(), "scenario.json")
    for _ in range(2):
        assert cli("run", "scenario.json", "--out", ".").exit_code == 0
    assert [json.loads(p.read_text()) for p in tmp_path.glob("*kept*")] == [scenario_data()]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("run missing.toml --out out", "missing.toml"),
        ("run typo.json --out out", "duration_s"),
        ("run s.json --out out --shards -1", "shards"),
        ("run s.json --out s.json", "not a folder"),
        ("paper --out s.json/out", "not a folder"),
        ("paper --out out --devices 0", "devices"),
        ("example randomised", "did you mean 'randomized'"),
    ],
)
def test_bad_input_exits_with_2(cli, write, scenario_data, tmp_path, arguments, named):
    write(scenario_data())
    write({"duraton_s": 1}, "typo.json")
    done = cli(*arguments.split())
    assert done.exit_code == 2
    assert named in done.stderr
    assert "starting" not in done.stderr
    assert len(list(tmp_path.iterdir())) == 2


def test_control_characters_do_not_reach_the_terminal(cli):
    done = cli("run", "\x1b]0;title\x07.toml", "--out", "out")
    assert "title" in done.stderr
    assert "\x1b]" not in done.stderr


def test_a_failed_run_exits_with_1(cli, write, scenario_data, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise tf.RunError("the shards were lost")

    monkeypatch.setattr("thermofleet.python.local.execute", fail)
    write(scenario_data())
    done = cli("run", "s.json", "--out", "out")
    assert (done.exit_code, done.stderr) == (1, "error: the shards were lost\n")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", [example.name for example in list_examples()])
def test_every_example_is_listed_and_runs(cli, tmp_path, name):
    assert name in cli("example").stdout
    (tmp_path / "s.toml").write_bytes(cli("example", name).stdout_bytes)
    scenario = tf.Scenario.from_file("s.toml")
    # The longest examples take hours of grid time to show their point; their start will do here.
    result = tf.run(scenario.model_copy(update={"duration_s": min(scenario.duration_s, 1200)}))
    assert result.scenario.name == name
    if read := result.summary.recording:
        assert result.summary.min_deviation_hz == pytest.approx(read.min_hz - read.nominal_hz)
    elif name == "gb-2019-08-09":
        assert result.summary.min_deviation_hz == pytest.approx(-1.213, abs=0.02)
    elif result.summary.response_from_s > 1200:
        # Nothing has disturbed the grid yet, and weather and schedules must not.
        assert result.summary.min_deviation_hz == 0
    else:
        assert -0.5 < result.summary.min_deviation_hz < -0.01


@pytest.mark.parametrize(
    ("number", "options"),
    [(signal.SIGINT, []), (signal.SIGTERM, []), (signal.SIGINT, ["--shards", 2])],
)
def test_a_signal_leaves_nothing(start_python, write, long_data, tmp_path, number, options):
    write(long_data)
    job = start_python("-m", "thermofleet", "run", "s.json", "--out", "out", *options)
    job.wait_for("running")
    assert len(job.family) > 3 or not options
    job.signal_group(number)
    status, output = job.finish()
    assert status == 128 + number
    assert "Traceback" not in output
    assert not job.survivors()
    assert list(tmp_path.iterdir()) == [tmp_path / "s.json"]


NO_WORKER_CAN_START = """
import runpy
run_path = runpy.run_path
runpy.run_path = lambda path, **how: "default_worker" in path or run_path(path, **how)
"""
SAYS_WHEN_IT_HAS_RAY = """
from thermofleet.cli import main
from thermofleet.services.cluster.run_actors import Crew

load = Crew.load
Crew.load = lambda *arguments: print("hiring", flush=True) or load(*arguments)
main()
"""


def test_a_ray_whose_workers_cannot_start_still_heeds_a_signal(
    start_python, write, long_data, tmp_path, monkeypatch
):
    write(long_data)
    (tmp_path / "sitecustomize.py").write_text(NO_WORKER_CAN_START)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    job = start_python("-c", SAYS_WHEN_IT_HAS_RAY, "run", "s.json", "--out", "out", "--shards", 1)
    job.wait_for("hiring")
    job.signal_group(signal.SIGTERM)
    status, output = job.finish()
    assert status == 128 + signal.SIGTERM
    assert "running" not in output
    assert not job.survivors()


INTERRUPTED_IN_A_FINALISER = """
import signal
from thermofleet.cli import main
from thermofleet.services.results.spool import Spool

class Garbage:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

add = Spool.add
Spool.add = lambda *arguments: Garbage() and add(*arguments)
main()
"""


def test_ctrl_c_inside_a_finaliser_stops_the_run_quietly(start_python, write, long_data):
    write(long_data)
    job = start_python("-c", INTERRUPTED_IN_A_FINALISER, "run", "s.json", "--out", "out")
    status, output = job.finish()
    assert (status, output.splitlines()[-1]) == (130, "Interrupted.")
    assert "Traceback" not in output
