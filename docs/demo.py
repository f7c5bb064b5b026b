"""Find a go-between in a call log, on a local Dask cluster.

    python docs/demo.py              make the log in a temporary folder and rank every node
    python docs/demo.py calls.csv    only write the log, to try distcent on

Two teams never call each other. Each day Quinn hears from one team in the morning and calls the
other in the afternoon. Quinn makes fewer calls than anyone, so counting calls would miss them.
"""

import csv
import random
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from distcent.cli import main as distcent

GO_BETWEEN = "Quinn"
TEAMS = [[f"{team}-{member:02}" for member in range(1, 21)] for team in ("north", "south")]
DAYS = 10
TEAM_CALLS_A_DAY = 60


def write_call_log(path: Path, seed: int = 1) -> None:
    rng, calls = random.Random(seed), []
    for day in range(DAYS):
        midnight = datetime(2024, 3, 4) + timedelta(days=day)

        def call(caller: str, callee: str, earliest: int, latest: int, day=midnight) -> None:
            time = day + timedelta(minutes=rng.randrange(60 * earliest, 60 * latest))
            calls.append((time, caller, callee))

        for team in TEAMS:
            for _ in range(TEAM_CALLS_A_DAY):
                call(*rng.sample(team, 2), 8, 18)
        call(rng.choice(TEAMS[day % 2]), GO_BETWEEN, 9, 12)
        call(GO_BETWEEN, rng.choice(TEAMS[1 - day % 2]), 13, 16)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("time", "caller", "callee"), *sorted(calls)])


def main() -> int:
    if len(sys.argv) > 1:
        write_call_log(Path(sys.argv[1]))
        return 0
    options = ["--window", "1h", "--workers", "2"]
    print(f"Two teams of 20, and {GO_BETWEEN}, who quietly links them.", file=sys.stderr)
    print("$ distcent nodal-betweenness calls.csv", *options, file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        write_call_log(log := Path(folder, "calls.csv"))
        return distcent(["nodal-betweenness", str(log), *options])


if __name__ == "__main__":
    sys.exit(main())
