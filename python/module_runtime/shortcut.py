"""Writes the usual call of an entry as straight code, which is faster than a general loop.

The usual call has arguments that can go as they are, in shapes that were seen before. For any
other, the code gives `UNUSUAL` and has done nothing.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .arrays import READY, address_of, to_scalar
from .signature import Signature

UNUSUAL = object()
# With NumPy's flag for writeable.
READY_FOR_RESULT = READY | 0x400

SHORTCUT = """
def call(arguments, out, threads):
    [{arguments}] = arguments
    if not ({are_ready}) or (plan := plans.get(({shapes}))) is None:
        return UNUSUAL
    ({words}) = ({argument_words})
    if out is None:
        ({rooms}) = ({allocations})
        plan.run(threads, ({words} {room_words}))
        return {result}
    if {out_is_ready}:
        start = (word := address_of(out)).value
        end = start + out.nbytes
        if {is_apart}:
            plan.run(threads, ({words} word,))
            return out
    return UNUSUAL
"""


def no_shortcut(arguments: Any, out: Any, threads: int) -> Any:
    return UNUSUAL


def is_ready(array: str, dtype: str, flags: int) -> str:
    return (
        f"type({array}) is ndarray and {array}.dtype is {dtype}"
        f" and {array}.flags.num & {flags} == {flags}"
    )


def write_shortcut(signature: Signature, plans: Mapping[Any, Any]) -> Callable[..., Any]:
    """The text holds only names that are made here, and none of the user's."""
    parts = signature.parts
    if any(part.hidden for part in parts):
        return no_shortcut
    names: dict[str, Any] = {"ndarray": np.ndarray, "address_of": address_of, "UNUSUAL": UNUSUAL}
    names.update(plans=plans, nest=signature.nest)
    tests, shapes, gaps, words = [], [], [], {}
    for at, parameter in enumerate(signature.parameters):
        if parameter.is_size:
            tests.append(f"type(a{at}) is int")
            shapes.append(f"(a{at},)")
        elif parameter.is_by_value:
            names[f"convert{at}"] = to_scalar(parameter)
            tests.append(f"type(a{at}) in (float, int, bool)")
            shapes.append("()")
            words[f"w{at}"] = f"convert{at}(a{at})"
        else:
            names[f"dtype{at}"] = parameter.dtype
            tests.append(is_ready(f"a{at}", f"dtype{at}", READY))
            shapes.append(f"a{at}.shape")
            words[f"w{at}"] = f"address_of(a{at})"
            gaps.append(f"(end <= (low := w{at}.value) or low + a{at}.nbytes <= start)")
    out_is_ready = "False"
    if isinstance(signature.result, dict):
        names["dtype"] = parts[0].dtype
        out_is_ready = is_ready("out", "dtype", READY_FOR_RESULT) + " and out.shape == plan.shape"
    values = [f"r{at}" if part.lengths else f"r{at}[()]" for at, part in enumerate(parts)]

    def listed(items: Any) -> str:
        return "".join(f"{item}, " for item in items)

    text = SHORTCUT.format(
        arguments=listed(f"a{at}" for at in range(len(shapes))),
        are_ready=" and ".join(tests) or "True",
        shapes=listed(shapes),
        words=listed(words),
        argument_words=listed(words.values()),
        rooms=listed(f"r{at}" for at in range(len(parts))),
        allocations=listed(f"plan.allocators[{at}]()" for at in range(len(parts))),
        room_words=listed(f"address_of(r{at})" for at in range(len(parts))),
        result=values[0] if isinstance(signature.result, dict) else f"nest([{listed(values)}])",
        out_is_ready=out_is_ready,
        is_apart=" and ".join(gaps) or "True",
    )
    exec(compile(text, "<lsz>", "exec"), names)
    call: Callable[..., Any] = names["call"]
    return call
