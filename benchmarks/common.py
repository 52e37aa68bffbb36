"""What the benchmarks share."""

import math
import tempfile
import time
from pathlib import Path

from multiarc.runfile.build_problem import build_problem
from multiarc.runfile.loading import load_run


def best_of(work, seconds=3.0, least=2):
    """The shortest time of repeated calls, and the last result."""
    shortest, deadline = math.inf, time.perf_counter() + seconds
    while least > 0 or time.perf_counter() < deadline:
        start = time.perf_counter()
        result = work()
        shortest, least = min(shortest, time.perf_counter() - start), least - 1
    return shortest, result


def problem_from(text, data=None):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "run.toml")).write_text(text)
        return build_problem(load_run(path, data and Path(data), {}))


def compare(peer, theirs, ours):
    print(f"multiarc {1e3 * ours:.3g} ms, {peer} {1e3 * theirs:,.1f} ms: {theirs / ours:.1f}x")
