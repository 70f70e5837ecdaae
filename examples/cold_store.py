"""Prints the last two weeks of a made-up cold store as CSV, for the guide in docs/site.md.

python examples/cold_store.py > history.csv
"""

import math
import random
from datetime import UTC, datetime, timedelta

STEP, ROWS_A_DAY, DAYS = timedelta(minutes=5), 288, 14
# Each sensor's level, daily swing and noise.
SENSORS = {
    "store/freezer-1": (-20.0, 0.5, 0.3),
    "store/freezer-2": (-22.0, 0.5, 0.3),
    "store/compressor": (6.0, 1.0, 0.2),
}


def main() -> None:
    chance, now = random.Random(0), datetime.now(UTC).replace(microsecond=0)
    print("time,stream,value")
    for ago in range(DAYS * ROWS_A_DAY, 0, -1):
        daylight = math.sin(2 * math.pi * ago / ROWS_A_DAY)
        for name, (level, swing, noise) in SENSORS.items():
            value = chance.gauss(level + swing * daylight, noise)
            print(f"{(now - ago * STEP).isoformat()},{name},{value:.2f}")


if __name__ == "__main__":
    main()
