"""Hand a large request body to a use case, which reads it in a thread as it arrives."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import anyio
from starlette.requests import ClientDisconnect, Request

T = TypeVar("T")
_BATCH_BYTES = 2**20
# A sender whose network has vanished must let go of its upload, for the retry to take it.
_SILENCE_S = 30
# Threads of their own, so that slow senders cannot use up those that answer other requests.
_receivers = anyio.CapacityLimiter(200)


async def with_body(request: Request, use_case: Callable[[Iterator[bytes]], T]) -> T:
    """Call ``use_case`` with the body's chunks, which end early if the sender goes."""
    stream = request.stream()

    async def next_batch() -> bytes:
        parts, size = [], 0
        with suppress(ClientDisconnect, TimeoutError, StopAsyncIteration):
            while size < _BATCH_BYTES:
                with anyio.fail_after(_SILENCE_S):
                    parts.append(await anext(stream))
                size += len(parts[-1])
        return b"".join(parts)

    chunks = iter(lambda: anyio.from_thread.run(next_batch), b"")
    return await anyio.to_thread.run_sync(use_case, chunks, limiter=_receivers)
