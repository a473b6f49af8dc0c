"""Speed and memory, each as a ratio measured within one run: docs/performance.md.

python benchmarks/speed.py [peers] [start] [runs] [trials] [growth] [long] [frames]
"""

import platform
import sys

import growth
import peers
import whole_runs
from joblib import cpu_count

SECTIONS = {
    "peers": peers.compare,
    "start": whole_runs.start_up,
    "runs": whole_runs.overhead_and_workers,
    "trials": whole_runs.more_trials,
    "growth": growth.larger_radars,
    "long": growth.long_records,
    "frames": growth.more_frames,
}

if __name__ == "__main__":
    print(f"{platform.machine()}, {cpu_count()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
