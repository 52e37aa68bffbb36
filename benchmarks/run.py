"""Runs the benchmarks, each in a process of its own and with one thread for the libraries."""

import argparse
import importlib
import os
import platform
import subprocess
import sys

NAMES = ["moons", "flyby", "arc", "reduction", "landmarks", "whole_runs"]
NAMES += ["much_data", "many_arcs", "many_parameters"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="kernels", help="the files of `tour`, `system` and `t11`")
    parser.add_argument("--only", choices=NAMES)
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if options.only:
        module = importlib.import_module(options.only)
        print(f"\n{module.__doc__.splitlines()[0]}", flush=True)
        module.main(options)
    else:
        print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
        commands = ([sys.executable, *sys.argv, "--only", name] for name in NAMES)
        sys.exit(any([subprocess.call(command) for command in commands]))  # noqa: C419
