"""The addresses of raw loads and stores, which are checked when NBP_CHECK_BOUNDS is set.

Numba's own bounds check covers only ordinary indexing. Every primitive that reads or writes memory
through a pointer must therefore get that pointer from `element_pointer`.
"""

from typing import Any

from numba.core import cgutils

from nbp.checked_mode import CHECK_BOUNDS


def _raise_in_kernel(context: Any, builder: Any, condition: Any, problem: str) -> None:
    """Emits code that raises an IndexError, naming the current function, if `condition` holds."""
    function = f"{context.fndesc.modname}.{context.fndesc.qualname}"
    with cgutils.if_unlikely(builder, condition):
        context.call_conv.return_user_exc(builder, IndexError, (f"{problem} in {function}",))


def element_pointer(
    context: Any, builder: Any, array_type: Any, array: Any, index: Any, count: int = 1
) -> Any:
    """Emits a pointer to `count` elements of a C-contiguous array, from the flat `index` on.

    In the checked mode, the emitted code raises an IndexError unless all those elements lie in the
    array. A negative index is out of bounds. In the normal mode only the address is computed.
    """
    fields = context.make_array(array_type)(context, builder, array)
    if CHECK_BOUNDS and array_type.layout != "C":
        problem = "raw access to an array that is not C-contiguous"
        _raise_in_kernel(context, builder, cgutils.true_bit, problem)
    elif CHECK_BOUNDS:
        last_start = builder.sub(fields.nitems, index.type(count))
        is_outside = builder.or_(
            builder.icmp_signed("<", index, index.type(0)),
            builder.icmp_signed(">", index, last_start),
        )
        _raise_in_kernel(context, builder, is_outside, "raw access is out of bounds")
    return builder.gep(fields.data, [index])
