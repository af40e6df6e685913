"""A bad network between a client and a server of the test's own."""

import socket
import threading
from contextlib import suppress


class FlakyProxy:
    """Counts the bytes that go up. ``on_bytes(total, data)`` may change them, or raise to cut."""

    def __init__(self, server, on_bytes=lambda total, data: data):
        self.port, self.on_bytes, self.sent_bytes = server.port, on_bytes, 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        with (
            client,
            suppress(OSError),
            socket.create_connection(("127.0.0.1", self.port)) as server,
        ):
            down = threading.Thread(target=self._pump, args=(server, client, bytes), daemon=True)
            down.start()
            self._pump(client, server, self._count)
            down.join()

    def _count(self, data):
        self.sent_bytes += len(data)
        return self.on_bytes(self.sent_bytes, data)

    def _pump(self, source, sink, change):
        with suppress(OSError):
            while data := source.recv(2**16):
                sink.sendall(change(data))
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
