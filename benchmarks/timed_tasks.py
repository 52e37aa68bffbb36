"""Runs the multiarc command with every task timed, and projects those times to more workers.

As a program, its first argument is the log to write, and the others are the command's.
"""

import heapq
import json
import sys
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path


def run_timed(log):
    from multiarc.cli.main import main
    from multiarc.execution import graph

    class TimedTask(graph.Task):
        def run(self, result_of):
            start = time.thread_time()
            result = super().run(result_of)
            with log.open("a") as file:
                print(json.dumps([self.key, self.needs, time.thread_time() - start]), file=file)
            return result

    class NamedTasks(dict):
        def __setitem__(self, key, task):
            super().__setitem__(key, timed := TimedTask(**vars(task)))
            object.__setattr__(timed, "key", key)

    def start_graph(self, *arguments, plain=graph.Graph.__init__):
        plain(self, *arguments)
        self._tasks = NamedTasks()

    graph.Graph.__init__ = start_graph
    main()


@dataclass
class Timed:
    needs: list
    seconds: float


def graphs_in(log):
    """Each graph's tasks by their keys, in the order in which they ended."""
    graphs = defaultdict(dict)
    for line in log.read_text().splitlines():
        key, needs, seconds = json.loads(line)
        graphs[key[0].partition("-")[2]][tuple(key)] = Timed([*map(tuple, needs)], seconds)
    return list(graphs.values())


def schedule(tasks, workers):
    """Each task's start and end, if it goes to the first free worker once its inputs exist."""
    free, spans = [0.0] * workers, {}
    for key, task in tasks.items():
        start = max([heapq.heappop(free), *(spans[need][1] for need in task.needs)])
        spans[key] = start, start + task.seconds
        heapq.heappush(free, spans[key][1])
    return list(spans.values())


def projected(graphs, workers):
    return sum(max(end for _, end in schedule(tasks, workers)) for tasks in graphs)


def time_alone(graphs):
    """For how long only one task could run, however many workers there were."""
    alone = 0.0
    for tasks in graphs:
        spans = schedule(tasks, len(tasks))
        changes = sorted([(start, 1) for start, _ in spans] + [(end, -1) for _, end in spans])
        running, before = 0, 0.0
        for now, change in changes:
            alone += (now - before) * (running == 1)
            running, before = running + change, now
    return alone


if __name__ == "__main__":
    run_timed(Path(sys.argv.pop(1)))
