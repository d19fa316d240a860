"""A pool of threads for work that releases the GIL."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

# Each thread holds a piece's working arrays, so their number bounds the memory.
_MOST_THREADS = 4


@contextmanager
def worker_threads() -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    # BLAS's own threads would only fight these.
    with threadpool_limits(1):
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
