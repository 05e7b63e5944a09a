"""Opens the compiled kernel, which kernel.h declares. Its calls release the interpreter's lock."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from cffi import FFI
from numpy.typing import NDArray

ffi: Any = FFI()
ffi.cdef(Path(__file__).with_name("kernel.h").read_text())
_found = find_spec("pathing._kernel")
if _found is None or _found.origin is None:
    raise ImportError("the compiled part of elastic-pathing is missing; install the package with pip")
lib: Any = ffi.dlopen(_found.origin)

_C_NAMES = {"u1": "uint8_t", "u2": "uint16_t", "u8": "uint64_t", "i4": "int32_t", "i8": "int64_t"}
_C_NAMES |= {"f4": "float", "f8": "double"}
_C_TYPES = {np.dtype(name): ffi.typeof(f"{c_name}[]") for name, c_name in _C_NAMES.items()}


def pointer(array: NDArray[Any]) -> Any:
    """Returns a C pointer to a contiguous array. A call that declares another number type refuses it."""
    return ffi.from_buffer(_C_TYPES[array.dtype], array)


class Struct:
    """Holds one of the kernel's structs as `c`, and keeps alive the arrays that it points to."""

    def __init__(self, name: str, **fields: Any) -> None:
        self.c: Any = ffi.new(f"{name} *")
        self._arrays: dict[str, NDArray[Any]] = {}
        self.set(**fields)

    def set(self, **fields: Any) -> None:
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                self._arrays[name] = value
                value = ffi.from_buffer("void *", value) if value.dtype.kind == "V" else pointer(value)
            setattr(self.c, name, value)

    def resize(self, name: str, count: int) -> None:
        """Resizes an array in place, so no view of it may be in use."""
        self._arrays[name].resize(count, refcheck=False)
        self.set(**{name: self._arrays[name]})

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._arrays[name]


def records(name: str, count: int) -> NDArray[np.void]:
    """Returns an uninitialised array of `count` structs of the named type."""
    return np.empty(count, f"V{ffi.sizeof(name)}")
