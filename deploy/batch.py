"""Runs a multiarc command on workers from Slurm or PBS, with TLS between all its parts.

python deploy/batch.py slurm --jobs 4 --cores 16 --interface ib0 -- solve tour --data DIR
"""

import argparse
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.config
import yaml
from dask_jobqueue import JobQueueCluster, PBSCluster, SLURMCluster
from distributed import Security

HERE = Path(__file__).resolve().parent


def parsed(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", choices=["slurm", "pbs"])
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cores", type=int, default=1, help="of each job")
    parser.add_argument("--gigabytes", type=float, default=2, help="for each core")
    parser.add_argument("--minutes", type=int, default=60, help="wall time of each job")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="the network to listen on; default: loopback only")
    parser.add_argument("--dashboard", default="127.0.0.1:8787")
    parser.add_argument("--show", action="store_true", help="only print a job's script")
    parser.add_argument("command", nargs="+", help="after --, the arguments of multiarc")
    return parser.parse_args(words)


def cluster_for(options: argparse.Namespace) -> JobQueueCluster:
    # Workers leave before the queue would kill them, and new jobs take their place.
    seconds = 60 * options.minutes
    extra = ["--lifetime", f"{0.85 * seconds:.0f}s", "--lifetime-stagger", f"{0.05 * seconds:.0f}s"]
    loopback = {} if options.interface else {"host": "127.0.0.1"}
    return (SLURMCluster if options.system == "slurm" else PBSCluster)(
        cores=options.cores,
        processes=options.cores,
        memory=f"{options.cores * options.gigabytes}GB",
        walltime=f"{options.minutes // 60:02}:{options.minutes % 60:02}:00",
        queue=options.queue,
        account=options.account,
        interface=options.interface,
        security=Security(),
        python=shlex.quote(sys.executable),
        job_name="multiarc",
        log_directory="worker-logs",
        job_script_prologue=[f"source {shlex.quote(str(HERE / 'environment.sh'))}"],
        worker_extra_args=[*extra, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        scheduler_options={"dashboard_address": options.dashboard} | loopback,
    )


def keep_staffed(cluster: JobQueueCluster, jobs: int, driver: subprocess.Popen[bytes]) -> None:
    """Replaces each job that has ended. `cluster.adapt` misses those with several processes."""
    started: set[str] = set()
    while driver.poll() is None:
        names = [f"{worker.name}-" for worker in list(cluster.scheduler.workers.values())]
        working = {
            job for job in cluster.worker_spec if any(n.startswith(f"{job}-") for n in names)
        }
        if ended := started - working:
            cluster.sync(cluster.scale_down, ended)
        started = working
        cluster.scale(jobs=jobs)
        time.sleep(1)


def main() -> int:
    options = parsed(sys.argv[1:])
    # As an exception, it cancels the jobs.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # The workers read the certificates too, so these go in the shared working folder.
    with tempfile.TemporaryDirectory(prefix=".certificates-", dir=Path.cwd()) as private:
        subprocess.run([HERE / "certificates.sh", Path(private, "tls")], check=True)
        settings = Path(private, "tls", "dask.yaml")
        dask.config.update(dask.config.config, yaml.safe_load(settings.read_text()))
        # Dask would cancel a queued job for having the name of one that ended.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1000 days"})
        with cluster_for(options) as cluster:
            if options.show:
                print(cluster.job_script())
                return 0
            command = [*options.command, "--scheduler", cluster.scheduler_address]
            patient = {"DASK_MULTIARC__WORKER_WAIT": "24 hours"}
            environment = patient | os.environ | {"DASK_CONFIG": str(settings)}
            with subprocess.Popen(
                [sys.executable, "-m", "multiarc", *command], env=environment
            ) as driver:
                try:
                    keep_staffed(cluster, options.jobs, driver)
                finally:
                    driver.terminate()
            return driver.returncode


if __name__ == "__main__":
    sys.exit(main())
