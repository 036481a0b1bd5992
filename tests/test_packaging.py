"""The package as users install it: built offline, and run away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
INSTALLS_AS = {
    "api": "thermofleet",
    **{name: f"thermofleet/{name}" for name in ("agents", "examples", "grid", "services")},
}
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
RUN_NOTEBOOK = """
import nbclient, nbformat
notebook = nbformat.read("tutorial.ipynb", 4)
client = nbclient.NotebookClient(notebook)
client.create_kernel_manager().transport = "ipc"
client.execute()
nbformat.write(notebook, "done.ipynb")
"""


def run(*command, cwd, status=0):
    # A Git hook's variables would aim Git at the checkout, and PYTHONPATH might import from it.
    env = {k: v for k, v in os.environ.items() if not k.startswith(("GIT_", "PYTHONPATH"))}
    env["THERMOFLEET_CACHE"] = str(cwd / "cache")
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=900)
    assert done.returncode == status, done.stderr
    return done


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A Git repository with the working tree's files, so that builds leave the checkout alone."""
    copy = tmp_path_factory.mktemp("source")
    for name in (*INSTALLS_AS, "tests"):
        shutil.copytree(CHECKOUT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(CHECKOUT / name, copy)
    settings = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", *settings, "commit", "--no-gpg-sign", "--no-verify", "-m", "Copy", cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, source, cwd=folder)
    (path,) = folder.glob("*.whl")
    return path


def install(requirement, folder):
    """Install into a new environment that has our dependencies but ANDES; return the command."""
    borrowed = folder / "dependencies"
    borrowed.mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "thermofleet" not in entry.name and not entry.name.startswith("andes"):
            (borrowed / entry.name).symlink_to(entry)
    venv.create(folder / "venv", symlinks=True)
    (packages,) = folder.glob("venv/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(f"import site; site.addsitedir({str(borrowed)!r})\n")
    python = folder / "venv/bin/python"
    run(python, "-m", "pip", "install", *OFFLINE, requirement, cwd=folder)
    return python.with_name("thermofleet")


def test_the_wheel_holds_every_source_file_under_one_name(source, wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {
        f"{package}/{path.relative_to(source / folder)}"
        for folder, package in INSTALLS_AS.items()
        for path in (source / folder).rglob("*")
        if path.is_file() and path.suffix != ".md"
    }


def test_an_install_from_git_has_the_wheels_files(source, wheel, tmp_path):
    command = install(f"git+{source.as_uri()}", tmp_path)
    assert "single-bus-step" in run(command, "example", cwd=tmp_path).stdout
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    with zipfile.ZipFile(wheel) as archive:
        for name in (name for name in archive.namelist() if ".dist-info/" not in name):
            assert (packages / name).read_bytes() == archive.read(name)


def test_an_install_without_andes_runs_outside_the_checkout(wheel, tmp_path):
    command = install(wheel, tmp_path)

    listing = run(command, "example", cwd=tmp_path).stdout
    for name in ("single-bus-step", "npcc-step"):
        assert name in listing
        (tmp_path / f"{name}.toml").write_text(run(command, "example", name, cwd=tmp_path).stdout)

    run(command, "run", "single-bus-step.toml", "--out", "single", cwd=tmp_path)
    assert json.loads((tmp_path / "single/summary.json").read_text())["min_deviation_hz"] < 0
    assert (tmp_path / "single/report.html").stat().st_size > 0

    refusal = run(command, "run", "npcc-step.toml", "--out", "network", cwd=tmp_path, status=2)
    assert "[network]" in refusal.stderr
    assert "Traceback" not in refusal.stderr
    assert not (tmp_path / "network").exists()
    check_the_tutorial(command.with_name("python"), tmp_path)  # a second install would compile anew


def check_the_tutorial(python, folder):
    """It runs as a notebook, and shows what its text says."""
    shutil.copy(CHECKOUT / "docs/tutorial.ipynb", folder)
    run(python, "-c", RUN_NOTEBOOK, cwd=folder)
    cells = json.loads((folder / "done.ipynb").read_text("utf-8"))["cells"]
    outputs = [cell["outputs"] for cell in cells if cell["cell_type"] == "code"]
    first, plot, few_mw, _, both, both_plot, nothing, something = map(json.dumps, outputs)
    assert "cut the frequency dip by 19%" in first
    assert plot.count("image/png") == both_plot.count("image/png") == 1
    assert "pause" in both
    assert 1 < float(re.findall(r'"text/plain": \["([\d.]+)"', few_mw)[-1]) < 10
    sold_mw = [float(re.search(r'"text": \["([\d.]+) ', text)[1]) for text in (nothing, something)]
    assert sold_mw == [0, pytest.approx(4.8, rel=0.1)]
