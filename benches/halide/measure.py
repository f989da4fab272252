"""Prints the name of each job in frames.py, and the seconds that its best schedule takes."""
import sys
import time
from collections.abc import Callable
from functools import partial

from frames import FRAMES


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main(runs: int) -> None:
    for frame in FRAMES:
        buffers = [*frame.inputs(), frame.output()]
        schedules = [partial(schedule, *buffers) for schedule in frame.schedules()]
        print(frame.name, min(seconds(work) for work in schedules for _ in range(runs)))


if __name__ == "__main__":
    main(int(sys.argv[1]))
