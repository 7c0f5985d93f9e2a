"""The process inside a sandbox: one JSON request a line in, one JSON reply a line out."""

import contextlib
import os
import queue
import signal
import sys
import threading
from typing import IO

from ...processes import systems
from ..messages import Clock, Notice, Reply, Request, Retire, decode, encode
from . import heartbeat


def main(plugins: list[str], heartbeat_file: str | None = None) -> None:
    # Keep the pipes for the protocol, out of the way of whatever a method reads or prints.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, lambda *_: None)  # only the command decides what Ctrl-C means
    waiting: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()

    from .services import Services

    def send(message: Reply | Notice) -> None:
        replies.write(encode(message).encode() + b"\n")
        replies.flush()

    file = heartbeat_file or str(heartbeat.new_file(None))
    services = Services(plugins, file, lambda left: send(Clock(left)))
    while True:
        request = waiting.get()
        _forget_output()
        reply = services.reply(request)
        if services.has_pool():
            send(Retire())
        send(reply)


def _forget_output() -> None:
    """So that the last words of a worker that dies are those of the run that killed it."""
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
        if os.lseek(2, 0, os.SEEK_CUR):
            os.ftruncate(2, 0)
            os.lseek(2, 0, os.SEEK_SET)


def _listen(requests: IO[bytes], waiting: "queue.SimpleQueue[Request]") -> None:
    with contextlib.suppress(ValueError):
        for line in requests:
            waiting.put(decode(line))
    systems.kill_tree(os.getpid())  # the command has gone, perhaps killed: leave nothing running


if __name__ == "__main__":
    main(sys.argv[2:], sys.argv[1])
