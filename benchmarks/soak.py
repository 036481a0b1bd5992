"""Kill the server, actors and nodes at random, and check that every job gives the same bytes.

`python -m benchmarks.soak [KILLS] [--seed N]`. It runs the Compose services as local processes on
loopback, and kills only these and their descendants. A job is spared the kill that would take it
past the product's limits on losses and crashes, since it is then meant to fail.
"""

import argparse
import os
import random
import secrets
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import psutil
from ray_support import assert_ended, commanded, descendants, free_port, kill
from server_support import PAUSE, wait_until
from studies import as_bytes, fleet, npcc_steps, randomized, single_bus_step

import thermofleet as tf
from thermofleet.agents.policies import load_policies
from thermofleet.services.jobs.admission import MAX_CRASHES
from thermofleet.services.runner import MAX_LOSSES

EXAMPLES = Path(__file__).parents[1] / "examples"
ODDS = {"actor": 14, "server": 3, "worker": 2, "head": 1}
WORKERS = ("worker-1", "worker-2")
_AT_WORK = r"^ray::(Shard|Grid)Actor\.\w"  # Ray names a process after its call
_RESTORED = "restored a checkpoint"
_SERVER = f"""
from thermofleet.cli import main
from thermofleet.services import checkpoints, runner

def restore(*arguments):
    ticks_done = checkpoints.restore(*arguments)
    print("{_RESTORED}", flush=True)
    return ticks_done

checkpoints.EVERY_S, checkpoints._WORK_FOR_EACH, runner.restore = 0.3, 2, restore
main()
"""


def scenarios(pause: type[tf.Policy]) -> dict[str, tf.Scenario]:
    """Each takes a second or two."""

    def example(name: str, count: int, **changes: object) -> dict:
        data = tomllib.loads((EXAMPLES / f"{name}.toml").read_text()) | changes
        data["fleets"][0]["count"] = count
        return data

    houses = example("hot-day", 10_000)
    houses["fleets"][0]["ambient_c"]["file"] = str(EXAMPLES / "hot-day.csv")
    blackout = tomllib.loads((EXAMPLES / "gb-2019-08-09.toml").read_text())
    blackout |= {"duration_s": 400, "fleets": [fleet(100_000, total_mw=300)]}
    mix = {
        "a user's rule": single_bus_step(fleet(100_000, pause()), duration_s=8),
        "houses in weather": houses,
        "tanks": example("water-heaters", 100_000, duration_s=1800),
        "a limited bus that sheds load": blackout,
        "randomized, one rate, on a network": npcc_steps(
            fleet(100_000, randomized(1) | {"law": "one_rate"}), duration_s=40
        ),
        "a network trip": example("npcc-trip", 100_000, duration_s=200),
    }
    mix["the nonlinear solver"] = npcc_steps(
        fleet(1000), duration_s=2, grid={"solver": "nonlinear"}
    )
    return {name: tf.Scenario.from_dict(data | {"name": name}) for name, data in mix.items()}


class Services:
    """A head, two workers and a server. As under Compose, one that has ended is started again."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._processes = folder, {}
        self._ports = {name: free_port() for name in ("head", "client", "server")}
        self.url = f"http://127.0.0.1:{self._ports['server']}"
        self._variables = os.environ | {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_TMPDIR": str(folder),
            "RAY_health_check_initial_delay_ms": "500",
            "RAY_health_check_period_ms": "500",
            "THERMOFLEET_TOKEN": "",
        }

    def revive(self) -> None:
        head, client, server = map(str, self._ports.values())
        node = ["-m", "thermofleet", "node"]
        self._start("head", "client", *node, "head", "--port", head, "--client-port", client)
        for name in WORKERS:
            self._start(name, "head", *node, "worker", f"127.0.0.1:{head}", "--cpus", "2")
        flags = ["--port", server, "--policies", "pause.py", "--data", "data"]
        address = f"ray://127.0.0.1:{client}"
        self._start("server", "server", "-c", _SERVER, "serve", *flags, "--address", address)

    def strike(self, kind: str, draw: random.Random) -> bool:
        """Whether there was anything to kill."""
        if kind == "actor":
            actors = commanded(_AT_WORK, self._trees(*WORKERS))
            victims = [draw.choice(actors)] if actors else []
        elif kind == "head":  # the others would take half a minute to give it up, and exit
            victims = self._trees(*self._processes)
        else:
            victims = self._trees(draw.choice(WORKERS) if kind == "worker" else kind)
        kill(victims)
        if kind != "actor":
            assert_ended(victims)  # or a dying head's port would pass for its successor's
            for process in self._processes.values():
                if process.pid in {victim.pid for victim in victims}:
                    process.wait()
        return bool(victims)

    def log(self, name: str) -> str:
        return (self._folder / f"{name}.log").read_text(errors="replace")

    def close(self) -> None:
        kill(self._trees(*self._processes))

    def _start(self, name: str, port: str, *words: str) -> None:
        def is_up() -> bool:
            assert process.poll() is None, self.log(name)[-3000:]
            if name == "server":  # it binds its port before it joins Ray
                with suppress(httpx.TransportError):
                    return httpx.get(f"{self.url}/healthz", trust_env=False).is_success
                return False
            with socket.socket() as probe:
                return not probe.connect_ex(("127.0.0.1", self._ports[port]))

        if name in self._processes and self._processes[name].poll() is None:
            return
        with (self._folder / f"{name}.log").open("a") as log:
            process = self._processes[name] = subprocess.Popen(
                [sys.executable, *words],
                cwd=self._folder,
                env=self._variables,
                stdout=log,
                stderr=log,
            )
        wait_until(is_up, 300)

    def _trees(self, *names: str) -> list[psutil.Process]:
        running = (self._processes[name] for name in names)
        roots = [psutil.Process(each.pid) for each in running if each.poll() is None]
        return [process for root in roots for process in (root, *descendants(root))]


@dataclass
class Job:
    name: str
    handle: tf.RemoteRun
    kills: Counter = field(default_factory=Counter)
    struck_at: float = -1.0

    def can_take(self, kind: str) -> bool:
        if kind in ("server", "head"):
            return self.kills["server"] + self.kills["head"] < MAX_CRASHES - 1
        return self.kills["actor"] + self.kills["worker"] < MAX_LOSSES - 1


def soak(services: Services, mix: dict[str, tf.Scenario], wanted: int, draw: random.Random) -> bool:
    expected = {}
    for name, scenario in mix.items():
        began = time.process_time()
        expected[name] = as_bytes(tf.run(scenario))
        print(f"{name}, undisturbed: {time.process_time() - began:.1f} CPU-seconds", flush=True)
    kills, good, bad, recoveries = Counter(), Counter(), Counter(), 0
    jobs: list[Job] = []
    kinds = draw.choices(list(ODDS), ODDS.values(), k=wanted + 1)
    services.revive()
    with tf.Client(services.url, retry_s=600) as client:
        while jobs or kills.total() < wanted:
            services.revive()
            while len(jobs) < 2 and kills.total() < wanted:
                name = list(mix)[(good.total() + bad.total() + len(jobs)) % len(mix)]
                jobs.append(Job(name, client.submit(mix[name], shards=draw.randint(1, 3))))
            time.sleep(draw.uniform(0, 0.3))
            states = [(job, job.handle.info()) for job in jobs]
            for job, state in states:
                if state.status not in ("queued", "running"):
                    result = job.handle.result() if state.status == "succeeded" else None
                    same = bool(result) and as_bytes(result) == expected[job.name]
                    recoveries += result.summary.execution.recoveries if result else 0
                    (good if same else bad)[job.name] += 1
                    verdict = (
                        "the same bytes" if same else f"WRONG: {state.error or 'bytes differ'}"
                    )
                    print(f"{job.name}, after {dict(job.kills)}: {verdict}", flush=True)
                    jobs.remove(job)
            running = [(job, state.progress) for job, state in states if state.status == "running"]
            kind = kinds[kills.total()]
            # Most kills wait for new work, so that they meet checkpoints and not only starts.
            moved = any(p.fraction and p.fraction != job.struck_at for job, p in running)
            due = running and kills.total() < wanted and (moved or draw.random() < 0.02)
            if (
                due
                and all(job.can_take(kind) for job, _ in running)
                and services.strike(kind, draw)
            ):
                kills[kind] += 1
                for job, progress in running:
                    job.kills[kind] += 1
                    job.struck_at = progress.fraction
    print(
        f"{kills.total()} kills {dict(kills)}; {recoveries} recoveries, "
        f"{services.log('server').count(_RESTORED)} from a checkpoint; "
        f"{good.total()} jobs gave the same bytes, and {bad.total()} were lost or changed"
    )
    return not bad


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak")
    parser.add_argument("kills", type=int, nargs="?", default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="soak-") as name:
        rule = Path(name, "pause.py")
        rule.write_text(PAUSE)
        mix = scenarios(*load_policies([rule]))
        services = Services(Path(name))
        try:
            return int(not soak(services, mix, options.kills, random.Random(options.seed)))
        except Exception:
            for log in Path(name).glob("*.log"):
                print(log.name, services.log(log.stem)[-3000:], sep="\n", file=sys.stderr)
            raise
        finally:
            services.close()


if __name__ == "__main__":
    sys.exit(main())
