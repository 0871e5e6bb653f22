"""What a connection costs on the bill, from the kernel's own count."""

import socket
import struct

# Linux's `struct tcp_info`: bytes received, segments out and in, and bytes sent, repeats included.
_TCP_INFO = struct.Struct("=128xQII56xQ")
# IPv4, and TCP with time stamps.
_HEADER_BYTES = 52


def wire_bytes(sock: socket.socket) -> int:
    """Both ways, with TLS and headers. 0 for a closed socket."""
    try:
        info = sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
    except OSError:
        return 0
    received, segments_out, segments_in, sent = _TCP_INFO.unpack(info.ljust(_TCP_INFO.size, b"\0"))
    return int(received + sent + _HEADER_BYTES * (segments_out + segments_in))
