"""Let compiled code read any field of a named tuple in a `Batch`.

The public API compiles a small function for each field. This compiles none.
"""

from typing import Any

from numba.core import imputils
from numba.core.typing import templates

from cacheenv.compiling.batch import TuplePointer, field_type, read_field


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = TuplePointer

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return field_type(kind, name)


imputils.lower_getattr_generic(TuplePointer)(read_field)
