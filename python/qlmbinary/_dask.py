"""Tasks on a Dask client, which outlive a restart of its cluster."""

import asyncio
import pickle
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any

from qlmbinary._arguments import wrong_type
from qlmbinary._errors import Error

_MOST_SUBMISSIONS = 5  # of one task, so that a cluster which drops everything ends the work
_RESTART_SECONDS = 120.0  # as long as Client.restart waits for the workers by default
_RECONNECTION_POLL_SECONDS = 0.1  # as often as the client tries


class ClusterGone(Error):
    """No more tasks will finish."""


async def _uncancelled(fetch: Awaitable[Any]) -> Any:
    """The client fetches several results at once, so to cancel one fetch would lose the others."""
    running = asyncio.ensure_future(fetch)
    # A failure that no one has read would be logged.
    running.add_done_callback(lambda done: done.cancelled() or done.exception())
    return await asyncio.shield(running)


class DaskTasks:
    """Each task is submitted on the client's event loop. A restart is handled there too, and so
    cannot come between a look at a future and its use.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._loop = client, client.loop.asyncio_loop
        self._shared: dict[bytes, Any] = {}
        self._dropped_at: float | None = None

    def submit(
        self, function: Callable[[Any, bytes], Any], shared: bytes, own: bytes
    ) -> Future[Any]:
        """Calls function(pickle.loads(shared), own); what is shared travels once.

        As bytes, Dask does not search the arguments for tasks of its own.
        """
        if self._loop.is_closed():
            return Future()  # which require_running gives up on, after the finished ones are read
        return asyncio.run_coroutine_threadsafe(self._call(function, shared, own), self._loop)

    @property
    def is_open(self) -> bool:
        return self._client.status in ("running", "connecting") and not self._loop.is_closed()

    def require_running(self) -> None:
        self._require_open()
        if self._dropped_at is not None and time.monotonic() > self._dropped_at + _RESTART_SECONDS:
            self._dropped_at = None
            try:
                has_workers = bool(self._client.nthreads(callback_timeout=_RESTART_SECONDS))
            except (OSError, RuntimeError, asyncio.TimeoutError):
                has_workers = False
            if not has_workers:
                raise ClusterGone("the cluster was left without workers by a restart")

    def _require_open(self) -> None:
        if not self.is_open:
            raise ClusterGone("the cluster was closed")

    async def _call(self, function: Callable[[Any, bytes], Any], shared: bytes, own: bytes) -> Any:
        for _ in range(_MOST_SUBMISSIONS):
            while self._client.status == "connecting":
                await asyncio.sleep(_RECONNECTION_POLL_SECONDS)
            self._require_open()
            task = self._client.submit(function, self._on_cluster(shared), own, pure=False)
            try:
                return await _uncancelled(self._client.gather(task, asynchronous=True))
            except Exception:
                if not task.cancelled():
                    raise
                self._dropped_at = time.monotonic()
            finally:
                task.release()
        raise Error(f"the cluster dropped its task {_MOST_SUBMISSIONS} times")

    def _on_cluster(self, shared: bytes) -> Any:
        if shared not in self._shared or self._shared[shared].status in ("cancelled", "error"):
            # Scattered data would die with its worker; a task is run again.
            self._shared[shared] = self._client.submit(pickle.loads, shared, pure=False)
        return self._shared[shared]


def require_client(client: Any, workers: int | None) -> None:
    if client is not None and not hasattr(client, "get_executor"):
        raise wrong_type("client", "a dask.distributed Client", client)
    if client is not None and client.status != "running":
        raise Error(f"client must be running: one that is {client.status} given")
    if client is not None and workers is not None:
        raise Error(f"workers must be left out when a client is given: {workers} given")
