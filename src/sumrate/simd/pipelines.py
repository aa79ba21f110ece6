"""What Numba and LLVM are told to leave out, so that a first solve compiles in seconds."""

from typing import Any

from llvmlite import ir

from sumrate.simd.numba_internals import Compiler, JITCodeLibrary, LinkedOnly


class _ShortLoops(JITCodeLibrary):
    """Code whose loops are unrolled only if their length is a constant.

    Most run a few times, so copies of their bodies would double the compile time for nothing.
    """

    def add_ir_module(self, module: Any) -> None:
        hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        loop = module.add_metadata([hint])
        loop.operands = (loop, hint)  # LLVM knows a loop's node by its reference to itself
        for function in module.functions:
            earlier = set()
            for block in function.blocks:
                earlier.add(block)
                jump = block.terminator
                if isinstance(jump, ir.Branch) and jump.operands[0] in earlier:
                    jump.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)


class _Routine(_ShortLoops, LinkedOnly):
    """Code that is optimised and turned into instructions only as part of a kernel.

    Numba would do both for every routine with all that it calls, once at each level of calls.
    """


class RoutineCompiler(Compiler):
    """For functions that only kernels call."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Routine(target.codegen(), "routine"), *rest)


class KernelCompiler(Compiler):
    """For functions that Python calls."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = _ShortLoops(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)
