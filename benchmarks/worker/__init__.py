"""The worker's speed, latency, recovery and memory on Apache Kafka. Linux only.

Run `python -m benchmarks.worker` from the repository's root. Exits 1 on a missed target.
"""

import os

# Before numpy loads, and for every contender: each gets one core's worth of arithmetic.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
