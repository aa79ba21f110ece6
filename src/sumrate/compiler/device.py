"""The processor as a device of sumrate's own, with as few threads as XLA allows.

JAX's default device hands each call, and parts of it, to other threads. For the small and frequent
calls of a search, that takes several times the CPU time of the work. The settings that would stop
it belong to the user's whole process.
"""

import os
from functools import cache
from typing import Any

import jax

_THREADS = "PJRT_NPROC"  # XLA reads it when a client is made


@cache
def own_device() -> Any:
    """JAX's default one for the processor, if this version of jaxlib cannot make another."""
    default, before = jax.devices("cpu")[0], os.environ.get(_THREADS)
    os.environ[_THREADS] = "1"
    try:
        from jaxlib.xla_client import make_cpu_client

        client: Any = make_cpu_client(asynchronous=False, num_devices=1)
        return client.devices()[0]
    except (ImportError, TypeError):
        return default
    finally:
        del os.environ[_THREADS]
        os.environ.update({} if before is None else {_THREADS: before})


def on_device(tree: Any) -> Any:
    """Its arrays there, so that no call copies them again."""
    return jax.device_put(tree, own_device())
