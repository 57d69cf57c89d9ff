"""Numbers and users' text as C."""

import math
import re


def c_double(value: float) -> str:
    """A constant with exactly this value. Infinity and NaN need `<math.h>`."""
    if math.isnan(value):
        return "NAN"
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    return repr(float(value))


def c_comment(text: str) -> str:
    """One line of ASCII that can neither open nor close a comment, nor spell a trigraph."""
    line = " ".join(text.split()).encode("ascii", "backslashreplace").decode()
    line = re.sub(r"[^ -~]", " ", line).rstrip("\\")
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", line)
