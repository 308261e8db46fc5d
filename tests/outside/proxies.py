"""What may stand between estep and PostgreSQL, on loopback: a faulty link, and PgBouncer."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from threading import Lock, Thread

from servers import wait_for


class Link:
    """A TCP proxy. All its connections share `rate`, in bytes a second."""

    def __init__(self, postgres):
        self.target, self.rate, self.bytes_moved = postgres.port, None, 0
        self.failovers, self.sockets, self.turn = 0, [], Lock()
        self.listener = socket.create_server(("127.0.0.1", 0))
        port = self.listener.getsockname()[1]
        self.flag = postgres.flag.replace(f":{postgres.port}/", f":{port}/")
        Thread(target=self.accept, daemon=True).start()

    def fail_over(self):
        """The present connections hang, and neither end is told. New ones are served."""
        self.failovers += 1

    def wait_for_transfer(self, size):
        """Returns once another `size` bytes have passed."""
        goal = self.bytes_moved + size
        wait_for(lambda: self.bytes_moved >= goal)

    def accept(self):
        with suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                try:
                    server = socket.create_connection(("127.0.0.1", self.target))
                except OSError:
                    client.close()
                    continue
                self.sockets += [client, server]
                for ends in [(client, server), (server, client)]:
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    Thread(target=self.forward, args=(*ends, self.failovers), daemon=True).start()

    def forward(self, source, sink, failovers):
        with suppress(OSError):
            while (
                data := source.recv(4096 if self.rate else 65536)
            ) and failovers == self.failovers:
                if rate := self.rate:
                    with self.turn:
                        time.sleep(len(data) / rate)
                sink.sendall(data)
                self.bytes_moved += len(data)
        if failovers == self.failovers:
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)
            source.close()

    def close(self):
        for end in [self.listener, *self.sockets]:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()


class PgBouncer:
    """Pools by transaction. It hands its few server connections out in turn, so that a client which
    counts on its session meets another at once. All else is as it comes."""

    def __init__(self, postgres):
        self.folder = Path(tempfile.mkdtemp())
        self.folder.chmod(0o755)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        (self.folder / "users").write_text('"estep" ""\n')
        (self.folder / "ini").write_text(
            f"[databases]\npostgres = host=127.0.0.1 port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = trust\nauth_file = {self.folder}/users\nserver_tls_sslmode = require\n"
            "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
        )
        self.url = f"postgres://estep@127.0.0.1:{port}/postgres"
        self.flag, self.log = f"--store={self.url}", self.folder / "log"
        # PgBouncer refuses to run as root.
        user = ["--user=postgres"] if os.getuid() == 0 else []
        with self.log.open("w") as log:
            command = ["/usr/sbin/pgbouncer", *user, self.folder / "ini"]
            self.process = subprocess.Popen(command, stderr=log)
        wait_for(lambda: "process up" in self.log.read_text())

    def close(self):
        self.process.kill()
        self.process.wait()
        shutil.rmtree(self.folder)
