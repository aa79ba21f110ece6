"""Compiled programs, kept in the process and on disk under a digest of what they compute.

JAX's own persistent cache does not serve: its folder is a setting of the user's whole process, its
files have no checksum, and it never replaces a damaged one.
"""

import hashlib
import importlib.metadata
import json
import os
import pickle
import platform
import re
import threading
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, cast

import jax
import llvmlite.binding
import numpy as np
from jax.experimental import serialize_executable

from sumrate.compiler.device import on_device, own_device
from sumrate.simd.clock import loading
from sumrate.simd.disk_cache import cached_on_disk
from sumrate.simd.notices import announce

_MOST_KEPT = 64
_FORMAT = 2  # files of release 0.4.0 may lack their machine code
# For programs as small as these, XLA's newer code generator takes twice as long and gains nothing.
_OPTIONS = {"xla_cpu_use_fusion_emitters": False}
# Its library for sums is several times faster on large arrays, and slower on small ones.
_WITHOUT_LIBRARY = {"xla_cpu_experimental_ynn_fusion_type": ""}
_loaded: dict[str, Any] = {}
_lock = threading.Lock()
spent = {"compiled": 0}  # how many programs this process has compiled


@cache
def _surroundings() -> str:
    """What else the machine code depends on."""
    cpu = llvmlite.binding.get_host_cpu_features().flatten()
    versions = jax.__version__, importlib.metadata.version("jaxlib")
    return f"{_FORMAT} {versions} {platform.python_version()} {cpu}"


def _with_known_options(lowered: Any, options: dict[str, Any]) -> Any:
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError as error:  # XLA's releases differ in their options
        known = {name: each for name, each in options.items() if name not in str(error)}
        if known == options:
            raise
    return _with_known_options(lowered, known)


def _compile(lowered: Any, options: dict[str, Any]) -> Any:
    announce(True)
    spent["compiled"] += 1
    try:
        return _with_known_options(lowered, options)
    finally:
        announce(False)


def _to_bytes(program: Any) -> bytes:
    return pickle.dumps(serialize_executable.serialize(program))


def _from_bytes(content: bytes) -> Any:
    code, in_tree, out_tree = pickle.loads(content)
    device = own_device()
    return serialize_executable.deserialize_and_load(
        code, in_tree, out_tree, device.client, [device]
    )


def _from_disk(key: str, build: Callable[[], Any]) -> Any:
    # A program that comes from JAX's own cache is saved without its machine code. So where the
    # user has switched that cache on, it serves alone.
    if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return build()
    return cached_on_disk("schemes", key, build, _to_bytes, _from_bytes)


@cache
def _load_lapack() -> None:
    jax.jit(jax.numpy.linalg.cholesky).lower(on_device(np.ones((2, 2), np.float32)))


def _encoded(value: Any) -> bytes:
    return json.dumps(value).encode()


def fingerprint(lowered: Any) -> str | None:
    """A digest of the operations, and of the shapes and names that go in and come out.

    It is None if they call back into Python, since nothing shows what happens there.
    """
    if re.search(r"custom_call @\w*callback", text := lowered.as_text()):
        return None
    signature = lowered.args_info, lowered.out_info, lowered.in_tree, lowered.out_tree
    digest = hashlib.sha256(f"{text} {signature}".encode())
    # Under one of JAX's flags, arrays that the function reads stand beside the text.
    for constant in getattr(lowered._lowering, "const_args", ()):
        digest.update(np.asarray(constant).tobytes())
    return digest.hexdigest()


class Compiled:
    """`function(numbers, *arguments)` with these numbers, for arguments like the example.

    It is compiled at its first call, unless one with the same fingerprint has been.
    origin: a digest of all that the function is made from, if there is one. A fingerprint that is
        known for it spares the lowering, which takes longer than many a solve.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        numbers: Any,
        *example: Any,
        has_large_sums: bool = False,
        origin: str | None = None,
    ) -> None:
        self.options = _OPTIONS | ({} if has_large_sums else _WITHOUT_LIBRARY)
        self.numbers = on_device(numbers)
        self._lower = partial(jax.jit(function).lower, self.numbers, *example)
        self.fingerprint: str | None
        with loading():
            self.fingerprint = self._known_as(origin) if origin else fingerprint(self.lowered)

    def _known_as(self, origin: str) -> str | None:
        def find() -> tuple[str | None, list[str]]:
            libraries = re.findall(r"custom_call @(\w+)", self.lowered.as_text())
            return fingerprint(self.lowered), sorted(set(libraries))

        key = hashlib.sha256(f"{origin} {_surroundings()}".encode()).hexdigest()[:32]
        known, libraries = cached_on_disk("origins", key, find, _encoded, json.loads)
        # JAX loads a library when it lowers a call of it. Without that, the call ends the process.
        if not all(each.startswith("lapack_") for each in libraries):
            return fingerprint(self.lowered)
        if libraries:
            _load_lapack()
        return cast(str | None, known)

    @cached_property
    def lowered(self) -> Any:
        """The function in XLA's language."""
        return self._lower()

    @cached_property
    def program(self) -> Any:
        """Without a fingerprint it is compiled anew."""
        text = f"{_surroundings()} {os.environ.get('XLA_FLAGS')} {self.fingerprint}"

        def build() -> Any:
            return _compile(self.lowered, self.options)

        key = hashlib.sha256(f"{text} {self.options}".encode()).hexdigest()
        with _lock, loading():
            if self.fingerprint is None:
                program = build()
            elif (program := _loaded.get(key)) is None:
                if len(_loaded) == _MOST_KEPT:
                    del _loaded[next(iter(_loaded))]
                program = _loaded[key] = _from_disk(key[:32], build)
            return program

    def __call__(self, *arguments: Any) -> Any:
        return self.program(self.numbers, *arguments)
