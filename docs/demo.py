"""Find a go-between in a call log, on a local Dask cluster.

    python docs/demo.py              make the log in a temporary folder and rank every node
    python docs/demo.py calls.csv    only write the log, to try distcent on

Four teams never call each other. Each day Quinn hears from one team in the morning and calls the
next in the afternoon. Quinn is among the least busy, so counting calls would not find them.
"""

import argparse
import csv
import random
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from distcent.cli import main as distcent

GO_BETWEEN = "Quinn"
TEAMS = [[f"{team}-{k}" for k in range(10)] for team in ("north", "east", "south", "west")]
DAYS = 10
TEAM_CALLS_A_DAY = 15


def write_call_log(path: Path, seed: int = 1) -> None:
    rng, calls = random.Random(seed), []

    def call(caller: str, callee: str, day: int, hours: tuple[int, int]) -> None:
        minute = rng.randrange(60 * hours[0], 60 * hours[1])
        calls.append((datetime(2024, 3, 4) + timedelta(days=day, minutes=minute), caller, callee))

    for day in range(DAYS):
        for team in TEAMS:
            for _ in range(TEAM_CALLS_A_DAY):
                call(*rng.sample(team, 2), day, (8, 18))
        call(rng.choice(TEAMS[day % len(TEAMS)]), GO_BETWEEN, day, (9, 12))
        call(GO_BETWEEN, rng.choice(TEAMS[(day + 1) % len(TEAMS)]), day, (13, 16))
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("time", "caller", "callee"), *sorted(calls)])


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", nargs="?", type=Path, help="where to write the log")
    if file := parser.parse_args().file:
        write_call_log(file)
        return 0
    options = ["--window", "1h", "--alpha", "auto", "--workers", "2"]
    print(f"Four teams of ten, and {GO_BETWEEN}, who quietly links them.", file=sys.stderr)
    print("$ distcent nodal-betweenness calls.csv", *options, file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        write_call_log(log := Path(folder, "calls.csv"))
        return distcent(["nodal-betweenness", str(log), *options])


if __name__ == "__main__":
    sys.exit(main())
