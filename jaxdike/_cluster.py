"""The devices and processes of the command line. The library leaves both to its caller."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ._errors import InputError
from .reliability import from_all_hosts

_ADDRESS, _COUNT, _RANK = "JAX_COORDINATOR_ADDRESS", "JAX_NUM_PROCESSES", "JAX_PROCESS_ID"
_MESSAGE_BYTES = 2048


def join(asked: bool) -> None:
    """Joins the other processes, if asked to or given a coordinator."""
    if joined() or not (asked or os.environ.get(_ADDRESS)):
        return
    settings = _settings()
    # That service would catch SIGTERM, and a cancelled job would run on.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(**settings)


def _settings() -> dict[str, Any]:
    """Always names the kind of cluster: left to itself, JAX would ask cloud services as well."""
    address = os.environ.get(_ADDRESS, "")
    host, _, port = address.rpartition(":")
    if address and not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"{_ADDRESS} is {address!r}. Give a host and a port, like node1:8476.")
    count, rank = os.environ.get(_COUNT, ""), os.environ.get(_RANK, "")
    if "SLURM_STEP_NODELIST" in os.environ and not (count or rank):
        return {"cluster_detection_method": "slurm"}
    if not (address and count and rank):
        raise InputError(
            "Cannot tell which processes share the work. Start the command with srun, or set all "
            f"of {_ADDRESS}, {_COUNT} and {_RANK}."
        )
    if not (count.isdecimal() and rank.isdecimal() and int(rank) < int(count)):
        raise InputError(
            f"{_RANK} is {rank!r} and {_COUNT} is {count!r}. Number the processes from 0, so "
            "that the last has one less than their count."
        )
    # By default the coordinator listens on every interface, which a run on one machine needs not.
    local = address if host in ("127.0.0.1", "localhost", "[::1]") else None
    return {
        "coordinator_address": address,
        "coordinator_bind_address": os.environ.get("JAX_COORDINATOR_BIND_ADDRESS", local),
        "num_processes": int(count),
        "process_id": int(rank),
        "cluster_detection_method": "deactivate",
    }


def joined() -> bool:
    return jax.distributed.is_initialized()


@contextmanager
def failing_together() -> Iterator[None]:
    """Bad input in one process is raised in all, which would otherwise wait for it."""
    if not joined():
        yield
        return
    message = b""
    try:
        yield
    except InputError as error:
        message = str(error).encode(errors="backslashreplace")[:_MESSAGE_BYTES]
    padded = np.frombuffer(message.ljust(_MESSAGE_BYTES, b"\0"), np.uint8)
    for rank, row in enumerate(from_all_hosts(padded)):
        if text := row.tobytes().rstrip(b"\0").decode(errors="replace"):
            raise InputError(f"In process {rank}: {text}" if rank else text)


def require_same_file(source: str) -> None:
    """Hosts without a shared disk may each hold their own version of a case."""
    if not joined():
        return
    content = Path(source).read_bytes() if os.path.isfile(source) else os.fsencode(source)
    digests = from_all_hosts(np.frombuffer(hashlib.sha256(content).digest(), np.uint8))
    if (digests != digests[0]).any():
        raise InputError(f"{source} is not the same in all processes. Copy it to every host.")


@contextmanager
def quiet() -> Iterator[None]:
    """Gloo announces its connections on standard output, where they would spoil the JSON."""
    if not joined():
        yield
        return
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
