"""Time from a file to its first route, in a program that has already used turnsp once."""

import sys
from pathlib import Path

from benchmarks.common import Trip, run_python, timed


def open_in_process(source: Path, trip: Trip, cache: Path) -> tuple[float, float]:
    """Seconds, and the megabytes that it adds to the program's peak."""
    output, _, peak = run_python(
        "-m", "benchmarks.opening", source, *trip[0], *trip[1], cache=cache
    )
    seconds, before = map(float, output.split())
    return seconds, peak - before


def main() -> None:
    import resource

    import turnsp

    def first_route(source: str, *ends: tuple[float, ...]) -> object:
        return turnsp.alternatives(turnsp.load(source), *ends)[0].coordinates

    first_route("sioux-falls", (7, 0), (0, 3))  # imports numba and loads the kernels
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    numbers = tuple(map(float, sys.argv[2:]))
    print(timed(first_route, sys.argv[1], numbers[:2], numbers[2:])[1], before)


if __name__ == "__main__":
    main()
