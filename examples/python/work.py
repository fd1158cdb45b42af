"""Stands in for your work, in both of the example workers."""

import time
import zlib


def is_urgent(job: str) -> bool:
    """Your work, up to the point where the job's priority shows."""
    time.sleep(0.003)
    return zlib.crc32(job.encode()) % 5 == 0


def finish(job: str) -> None:
    """The rest of it. If a lease runs out it may be done twice, so make it safe to repeat."""
    time.sleep(0.007)
