"""A worker process of a local cluster. It lives as long as its standard input stays open."""

import asyncio
import json
import os
import shutil
import sys
import threading
from typing import Any

import dask
from distributed import Worker


def _exit_with_parent(scratch: str) -> None:
    os.read(0, 1)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _serve(options: dict[str, Any]) -> None:
    async with Worker(**options) as worker:
        await worker.finished()


def main(scratch: str) -> None:
    line = sys.stdin.readline()
    if not line:
        _exit_with_parent(scratch)
    threading.Thread(target=_exit_with_parent, args=[scratch], daemon=True).start()
    orders = json.loads(line)
    dask.config.update(dask.config.config, orders["config"])
    asyncio.run(_serve(orders["options"]))
    os._exit(0)  # a retired worker does not wait for a kernel that is still running


if __name__ == "__main__":
    main(sys.argv[1])
