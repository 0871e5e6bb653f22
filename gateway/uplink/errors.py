"""Why a connection failed."""

import ssl

from config.errors import SlopewatchError


class LinkError(SlopewatchError):
    """The connection failed or was lost."""


class UnreachableError(LinkError):
    """Nothing at all came back, so the fault may be the modem's."""


def failure_to_reach(address: str, error: Exception) -> LinkError:
    answered = isinstance(error, ConnectionError | ssl.SSLError)
    kind = LinkError if answered else UnreachableError
    return kind(f"Cannot reach the broker at {address}: {_why(error)}")


def _why(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message}). "
            "Check the CA file, the host name, the certificate's dates and this machine's clock."
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}). Check that the port speaks TLS."
    cause = getattr(error, "strerror", None) or error
    return f"{cause}. Check the address, the network, and that the broker is running."
