"""A year of bad luck: python -m benchmarks.year [--seed N] [--days N]"""

import argparse
import gc
import logging
import os
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.usage import allocated_mb
from tests.campaign.world import World

START_S = datetime(2027, 1, 1, tzinfo=UTC).timestamp()
FAULTS_PER_DAY = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--days", type=int, default=365)
    given = parser.parse_args()
    logging.disable()
    memory_mb = {}
    with tempfile.TemporaryDirectory() as scratch:
        world = World(Path(scratch), given.seed, START_S)

        def each_day(day: int) -> None:
            world.rig.plant._quarters.clear()  # the simulator's own record, which is not the daemon's memory
            if day % 30 == 0 or day == given.days:
                gc.collect()
                memory_mb[day] = allocated_mb(os.getpid())
                print(f"day {day}: {memory_mb[day]:.1f} MB", flush=True)

        world.live(given.days, FAULTS_PER_DAY * given.days, each_day)
        store_mb = sum(path.stat().st_size for path in Path(scratch, "state").glob("madeira.db*")) / 1e6
    first_mb, last_mb = memory_mb[min(memory_mb)], memory_mb[max(memory_mb)]
    promises, cpu_s = world.promises, time.process_time()
    print(f"Seed {given.seed} passed: {world.met.total()} faults, {world.steps} steps, {cpu_s:.0f} s of CPU")
    print(f"Slots checked: {len(promises.owed_slots)}. Trips that nothing could prevent: {promises.excused_trips}")
    print(f"Memory grew {100 * (last_mb / first_mb - 1):.1f} % after day {min(memory_mb)}. Store: {store_mb:.1f} MB")
    assert last_mb <= 1.05 * first_mb and store_mb < 100


if __name__ == "__main__":
    main()
