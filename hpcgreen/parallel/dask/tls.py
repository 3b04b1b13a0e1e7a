"""Dask's TLS, with connections that cannot fail each other.

OpenSSL keeps one queue of errors for each thread, and Python does not empty it before it reads or writes
(python/cpython#148594). So the broken pipe of a lost worker would be raised again on the next healthy
connection of Dask's event loop, which may be the client's own.
"""

import ssl
from typing import Any

import distributed


class _Socket(ssl.SSLSocket):
    def _forget_errors(self) -> None:
        """Making a connection object is the only public call that empties the queue and cannot fail."""
        self.context.wrap_bio(ssl.MemoryBIO(), ssl.MemoryBIO(), server_side=self.server_side)

    def read(self, *arguments: Any) -> bytes:
        self._forget_errors()
        return super().read(*arguments)

    def send(self, *arguments: Any) -> int:
        self._forget_errors()
        return super().send(*arguments)

    def do_handshake(self, block: bool = False) -> None:
        self._forget_errors()
        super().do_handshake(block)


def _isolated(arguments: dict[str, Any]) -> dict[str, Any]:
    if context := arguments["ssl_context"]:
        context.sslsocket_class = _Socket
    return arguments


class Security(distributed.Security):
    __slots__ = distributed.Security.__slots__  # its `repr` lists them

    def get_connection_args(self, role: str) -> dict[str, Any]:
        return _isolated(super().get_connection_args(role))

    def get_listen_args(self, role: str) -> dict[str, Any]:
        return _isolated(super().get_listen_args(role))
