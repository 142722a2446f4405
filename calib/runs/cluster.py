"""Dask as joblib's backend."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from calib.errors import InputError, JobError


@contextlib.contextmanager
def dask_backend(address: str, stop: Callable[[], None], say: Callable[[str], None]) -> Iterator[Any]:
    """`stop` is called on every worker at the end."""
    try:
        from distributed import Client
        from joblib._dask import DaskDistributedBackend
    except ImportError:
        raise InputError('--scheduler needs Dask: in the checkout, run pip install ".[cluster]"') from None

    class Backend(DaskDistributedBackend):
        def effective_n_jobs(self, n_jobs: int) -> int:
            """How many tasks to keep ready: enough for workers that join later. At 1, joblib would run them here."""
            return max(64, sum(self.client.nthreads().values()))

    try:
        client = Client(address, timeout=15)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler address such as tcp://127.0.0.1:8786 ({error})") from None
    except OSError:
        raise JobError(f"no Dask scheduler answers at {address}; start one with `dask scheduler`") from None
    with client:
        if not client.nthreads():
            say(f"Waiting for a worker to join {address}.")
            client.wait_for_workers(1)
        try:
            client.run(exec, "import calib")
        except ImportError as error:
            raise JobError(f"a Dask worker cannot import calib ({error}); install it on every worker") from None
        try:
            yield Backend(client=client)
        finally:
            if client.status == "running":
                with contextlib.suppress(Exception):  # a cluster that is gone has nothing left to stop
                    client.run(stop, on_error="ignore", callback_timeout=10)
