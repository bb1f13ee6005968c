"""The names under which an encoded matrix was once pickled."""

from .._tables.layout import Layout, _Sparse, with_layout

__all__ = ["Layout", "_Sparse", "with_layout"]
