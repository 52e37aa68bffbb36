"""The files in deploy/, with every part on loopback."""

import getpass
import json
import os
import shutil
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from support import SMALL_RUN, command, free_port, running, sigmas_between, wait_for

import multiarc

DEPLOY = Path(__file__).parents[2] / "deploy"
ON_PATH = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def batch(*arguments, folder, **environment):
    words = [sys.executable, DEPLOY / "batch.py", "--dashboard", "127.0.0.1:0", *arguments]
    options = {"capture_output": True, "text": True, "timeout": 900}
    return subprocess.run(words, cwd=folder, env=os.environ | environment, **options)


@pytest.mark.slow
def test_a_solve_through_tls_and_no_way_in_without_a_certificate(tmp_path, small_solution):
    keys, address = tmp_path / "the keys", f"tls://127.0.0.1:{(port := free_port())}"
    subprocess.run([DEPLOY / "certificates.sh", keys], check=True)
    (tmp_path / "run.toml").write_text(SMALL_RUN)
    listen = ["--port", port, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with (
        running(DEPLOY / "scheduler.sh", keys, *listen, env=ON_PATH),
        running(DEPLOY / "worker.sh", keys, address, "--nworkers", 1, env=ON_PATH),
    ):
        solve = ("solve", "run.toml", "--scheduler", address)
        done = command(*solve, folder=tmp_path, DASK_CONFIG=str(keys / "dask.yaml"))
        assert done.returncode == 0, done.stderr
        refused = command(*solve, folder=tmp_path)
        assert refused.returncode == 2
        assert "certificate" in refused.stderr
        # That client gave up by itself. This one shows that the scheduler insists too.
        bare = ssl.create_default_context(cafile=keys / "authority.pem")
        bare.check_hostname = False
        with socket.create_connection(("127.0.0.1", port), 30) as plain:
            try:
                answer = bare.wrap_socket(plain).recv(1)
            except (ssl.SSLError, ConnectionError):
                answer = b""
        assert answer == b""
    assert sigmas_between(multiarc.Solution(tmp_path / "out"), small_solution) < 1e-6


def test_a_pbs_job_has_its_limits_and_its_certificate(tmp_path):
    done = batch("pbs", "--cores", "4", "--minutes", "100", "--show", "demo", folder=tmp_path)
    for words in ("walltime=01:40:00", "environment.sh", "tls://127.0.0.1:", "--tls-cert"):
        assert words in done.stdout
    assert "--nthreads 1" in done.stdout
    assert "--lifetime 5100s" in done.stdout
    assert not list(tmp_path.glob(".certificates*"))


@pytest.fixture
def slurm(tmp_path):
    """The settings of a one-node Slurm of this test's own."""
    host = socket.gethostname()
    if not (shutil.which("slurmctld") and shutil.which("munged") and os.geteuid() == 0):
        pytest.skip("needs root, and Debian's slurm-wlm and munge")
    if not socket.gethostbyname(host).startswith("127."):
        pytest.skip("Slurm listens at the host's name, which here is not on loopback")
    home = tmp_path / "slurm"
    home.mkdir()
    (home / "key").write_bytes(os.urandom(128))
    settings = {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
        "AuthInfo": f"socket={home}/socket",
        "SlurmUser": getpass.getuser(),
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SlurmdParameters": "config_overrides",
        "MailProg": "/bin/true",
        "StateSaveLocation": home,
        "SlurmdSpoolDir": home,
        "SlurmctldPidFile": home / "controller.pid",
        "SlurmdPidFile": home / "node.pid",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
        "PartitionName": f"all Nodes={host} Default=YES State=UP",
    }
    (home / "slurm.conf").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
    found = {"SLURM_CONF": str(home / "slurm.conf")}
    files = [f"--{name}-file={home}/{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as stack:
        stack.enter_context(running("munged", "-Ff", f"--socket={home}/socket", *files))
        wait_for((home / "socket").exists)
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(running(daemon, "-D", env=os.environ | found))
        state = {"env": os.environ | found, "capture_output": True}
        wait_for(lambda: b"idle" in subprocess.run(["sinfo"], **state).stdout, 60)
        yield found


@pytest.mark.slow
def test_a_solve_outlasts_the_wall_time_of_its_slurm_jobs(slurm, tmp_path):
    long_demo = ["--", "demo", "--set", "tracking.gravity.count_time=2 s"]
    done = batch("slurm", "--cores", "2", "--minutes", "1", *long_demo, folder=tmp_path, **slurm)
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "out/summary.json").read_text())["converged"]
    assert len(list((tmp_path / "worker-logs").glob("*.err"))) > 1
