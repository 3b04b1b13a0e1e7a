"""A lost connection leaves the others of its thread alone."""

import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from hpcgreen.parallel.dask.tls import Security


def connected(security):
    ours, theirs = socket.socketpair()
    with ThreadPoolExecutor(1) as pool:
        client = pool.submit(security.get_connection_args("client")["ssl_context"].wrap_socket, theirs)
        server = security.get_listen_args("scheduler")["ssl_context"].wrap_socket(ours, server_side=True)
        return server, client.result()


def test_a_broken_pipe_is_not_raised_again_on_a_healthy_connection():
    security = Security.temporary()
    (lost, gone), (healthy, peer) = connected(security), connected(security)
    with lost, healthy, peer:
        gone.close()
        with pytest.raises(OSError):
            lost.send(b"task")
        healthy.setblocking(False)
        with pytest.raises(ssl.SSLWantReadError):
            healthy.recv_into(bytearray(8))
        peer.send(b"result")
        assert healthy.recv(8) == b"result"
