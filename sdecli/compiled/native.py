"""This machine's CPU as LLVM sees it: making object code for it, and loading that."""

import functools
import os
import threading
from typing import Any, NamedTuple

from sdecli.compiled.sources import digest

_llvm_lock = threading.RLock()


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str
    llvmlite: str

    @property
    def vector_width(self) -> int:
        """Floats to a register."""
        if "+avx512f" in self.features:
            return 8
        return 4 if self.triple.startswith("x86") else 2


@functools.cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


@functools.cache
def target() -> Target:
    """SDECLI_CPU names an older CPU to compile for, such as haswell."""
    import llvmlite

    llvm = _llvm()
    cpu, features = os.environ.get("SDECLI_CPU"), ""
    if not cpu:
        cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return Target(llvm.get_process_triple(), cpu, features, llvmlite.__version__)


def key_of(*identity: object) -> str:
    """Names a piece of code, in the cache and as a symbol."""
    return f"k{digest(target(), *identity)}"


def _machine() -> Any:
    triple, cpu, features, _ = target()
    family = _llvm().Target.from_triple(triple)
    return family.create_target_machine(cpu, features, opt=3, codemodel="jitdefault", jit=True)


def parse(text: str) -> Any:
    with _llvm_lock:
        return _llvm().parse_assembly(text)


def object_code(module: Any) -> bytes:
    with _llvm_lock:
        machine = _machine()
        module.triple, module.data_layout = target().triple, str(machine.target_data)
        module.verify()
        return bytes(machine.emit_object(module))


@functools.cache
def _engine() -> Any:
    return _llvm().create_mcjit_compiler(parse(""), _machine())


def load(key: str, code: bytes) -> int:
    """The address of the function named `key`. It stays valid for the life of the process."""
    with _llvm_lock:
        engine = _engine()
        if not engine.get_function_address(key):
            engine.add_object_file(_llvm().ObjectFileRef.from_data(code))
            engine.finalize_object()
        return int(engine.get_function_address(key))
