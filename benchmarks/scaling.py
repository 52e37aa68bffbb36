"""How one solve scales: on one worker, on two, and by projection on many."""

import json
import shutil

import timed_tasks
from commands import measure, size_of

MANY_WORKERS = (16, 256)


def measure_scaling(solve, out):
    """`solve` is the command's arguments, which write to `out`."""
    log, runs = out.with_name("tasks.log"), {}
    for workers in (2, 1):
        shutil.rmtree(out, ignore_errors=True)
        log.unlink(missing_ok=True)
        runs[workers] = measure([log, *solve, "--workers", workers], program=timed_tasks.__file__)
        print(f"workers: {workers}; {runs[workers]}", flush=True)
    summary = json.loads((out / "summary.json").read_text())
    print(
        f"{summary['data']['dsn']['used']:,} points, {len(summary['parameters']):,} global "
        f"parameters, {summary['iterations']} iterations; {size_of(out)}"
    )
    print(f"two workers are {runs[1].seconds / runs[2].seconds:.2f} times as fast as one")

    graphs, driver = timed_tasks.graphs_in(log), runs[1].driver_cpu_s
    alone = timed_tasks.time_alone(graphs)
    print(
        f"cannot spread: {driver:.1f} s in the driver and its scheduler, and {alone:.1f} s in "
        f"tasks that run alone, or {(driver + alone) / runs[1].cpu_s:.1%} of the CPU time"
    )
    for workers in MANY_WORKERS:
        seconds = driver + timed_tasks.projected(graphs, workers)
        print(f"PROJECTED from the tasks' times, on {workers} workers: {seconds:.0f} s")
    return summary
