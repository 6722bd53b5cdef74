"""SpectraKB: peptide identifications and error-controlled spectral libraries in one DuckDB file.

The names in `__all__` are the public Python interface. Of the subpackages only `kb.simulate` is public.
"""

from typing import TYPE_CHECKING, Any

from ingest.errors import UserError

if TYPE_CHECKING:
    from kb.knowledge_base import KnowledgeBase
    from kb.udfs import register_udfs

__all__ = ["KnowledgeBase", "UserError", "register_udfs"]
__version__ = "0.2.0"

# Loaded on first use, so that `kb --help` does not wait for DuckDB and numba.
_HOMES = {"KnowledgeBase": "kb.knowledge_base", "register_udfs": "kb.udfs"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kb' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(_HOMES[name]), name)
