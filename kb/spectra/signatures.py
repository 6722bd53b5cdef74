"""The argument types with which the product calls each kernel, so that one can be compiled before it is called.

`signatures.jsonl` lists them in their order of first use, and `make signatures` writes it. A kernel that is called with
other types is compiled then, as any other.
"""

import json
import re
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from numba import types

LIST = Path(__file__).with_suffix(".jsonl")
_ARRAY = re.compile(r"(const )?(\w+)\[(\d)([CFA])\]")


class Signature(NamedTuple):
    job: str
    kernel: str
    arguments: list[Any]

    @classmethod
    def of(cls, job: str, kernel: Any, argument_types: tuple[Any, ...]) -> "Signature":
        return cls(job, name_of(kernel.py_func), [_spelled(each) for each in argument_types])

    def resolved(self) -> tuple[Any, tuple[Any, ...]]:
        return _named(self.kernel), tuple(map(_read, self.arguments))


def listed() -> list[Signature]:
    return [Signature(*json.loads(line)) for line in LIST.read_text(encoding="utf-8").splitlines()]


def name_of(definition: Any) -> str:
    return f"{definition.__module__}:{definition.__name__}"


def _named(name: str) -> Any:
    module, _, own = name.partition(":")
    return getattr(import_module(module), own)


def _spelled(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return f"{'const ' * (not kind.mutable)}{kind.dtype}[{kind.ndim}{kind.layout}]"
    if isinstance(kind, types.BaseNamedTuple):
        return {name_of(kind.instance_class): [_spelled(each) for each in kind]}
    return [_spelled(each) for each in kind] if isinstance(kind, types.BaseTuple) else str(kind)


def _read(spelled: Any) -> Any:
    if isinstance(spelled, dict):
        ((name, fields),) = spelled.items()
        return types.BaseTuple.from_types([_read(each) for each in fields], _named(name))
    if isinstance(spelled, list):
        return types.BaseTuple.from_types([_read(each) for each in spelled])
    if found := _ARRAY.fullmatch(spelled):
        return types.Array(_read(found[2]), int(found[3]), found[4], readonly=bool(found[1]))
    return types.boolean if spelled == "bool" else getattr(types, spelled)
