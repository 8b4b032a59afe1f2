"""Connect to a Dask scheduler, with TLS where Dask's configuration asks for it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from distributed import Client, Security

from psoseir.errors import InputError, RunError

_CONNECT_TIMEOUT = 15.0  # seconds
_CLOSE_TIMEOUT = 2.0  # seconds


@contextmanager
def connect(cluster: object, timeout: float, security: Security | None = None) -> Iterator[Client]:
    """A client of the scheduler at an address. A client that is given is passed on, and left open."""
    if isinstance(cluster, Client):
        if cluster.asynchronous or cluster.status != "running":
            raise InputError("The Dask client is closed or asynchronous. Give an ordinary, open Client.")
        yield cluster
        return
    address = _checked_address(cluster)
    security = security or _configured_security(address)
    seconds = min(timeout, _CONNECT_TIMEOUT)
    try:
        client = Client(address, timeout=seconds, security=security, set_as_default=False)
    except (OSError, RuntimeError) as error:
        raise RunError(
            f"Cannot reach a Dask scheduler at {address} within {seconds:g} s ({error.__cause__ or error}). "
            "Check that it is running, and that this is the address it printed."
        ) from error
    with _silenced("distributed.batched"):
        try:
            yield client
        finally:
            with _silenced("distributed.client"), suppress(OSError):
                client.close(timeout=_CLOSE_TIMEOUT)


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    """Dask logs a traceback when it writes to a lost scheduler, which psoseir reports in its own words."""
    logger = logging.getLogger(name)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _checked_address(cluster: object) -> str:
    with suppress(ValueError):
        parts = urlsplit(cluster if isinstance(cluster, str) else "")
        if parts.scheme in ("tcp", "tls") and parts.hostname and parts.port and parts.path in ("", "/"):
            return f"{parts.scheme}://{parts.netloc}"
    raise InputError(
        f'--cluster is "{cluster}". Give the address of a Dask scheduler, '
        'as tcp://HOST:PORT or tls://HOST:PORT, or "slurm".'
    )


def _configured_security(address: str) -> Security:
    security = Security()
    encrypted = address.startswith("tls:")
    files = security.get_tls_config_for_role("client")
    if encrypted and not (files["ca_file"] and files["cert"]):
        raise InputError(
            f"{address} needs certificates. In Dask's configuration, "
            "set ca-file, client.cert and client.key under distributed.comm.tls."
        )
    if security.require_encryption and not encrypted:
        raise InputError(f"Dask's configuration requires encryption, so {address} must begin with tls://.")
    try:
        security.get_connection_args("client")
    except OSError as error:
        raise InputError(
            f"Cannot load the files under distributed.comm.tls in Dask's configuration: {error}."
        ) from error
    return security
