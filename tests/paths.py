from pathlib import Path

ROOT = Path(__file__).parents[1]
FROZEN_DATA = ROOT / "tests" / "data"
