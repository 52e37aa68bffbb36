"""Lists the events of a run's trajectories in a table."""

import csv
from pathlib import Path

import numpy as np

from multiarc.astro.time import format_time
from multiarc.events.event import Event
from multiarc.jobs.request import Request
from multiarc.runfile.build_events import trajectory_events
from multiarc.runfile.build_problem import opened_context

EVENTS_NAME = "events.csv"
_COLUMNS = ("kind", "body", "name", "epoch_tdb", "distance_km", "delta_v_mm_s")


def run_events(request: Request, out: Path) -> list[Event]:
    with opened_context(request.source()) as context:
        events = [event for _, own in trajectory_events(context) for event in own]
    events.sort(key=lambda event: event.et)
    out.mkdir(parents=True, exist_ok=True)
    with (out / EVENTS_NAME).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([_COLUMNS, *map(_row, events)])
    return events


def _row(event: Event) -> tuple[str, ...]:
    delta_v = "" if event.delta_v_km_s is None else f"{1e6 * event.delta_v_km_s:.2f}"
    distance = f"{np.linalg.norm(event.state[:3]):.3f}"
    return event.kind, event.body, event.name, format_time(event.et, decimals=2), distance, delta_v
