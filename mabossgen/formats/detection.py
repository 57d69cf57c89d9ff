"""Telling a model's format from its text."""

import re
from typing import Literal, TypeAlias

from mabossgen.errors import ModelError

Format: TypeAlias = Literal["bnd", "boolnet", "equations", "aeon", "sbml", "ginml"]

KNOWN_FORMATS = (
    "MaBoSS (.bnd, .pbnd), SBML-qual, GINsim (.zginml, .ginml), BoolNet (.bnet), BooleanNet, "
    "AEON, and plain equations such as A = B AND NOT C"
)
# Patterns are compiled on first use, since a `.bnd` file needs only the first few.
_HEADER = (
    r'(?i)(?:\s|#.*+)*+"?(?:(?:target|gene|node|variable|component|name|protein)s?|species)"?'
    r'(?P<separator>\s*,|[ \t]*;| *\t)\s*"?(?P<rules>(?:(?:boolean|logic|logical|update)[ _])?'
    r"(?:(?:factor|function|rule|formulae?|expression|equation|regulator)s?|logic))\b"
)
_NODE_BLOCK = r"(?im)^[^#\n]{0,200}?\bnode\s++[^\s{=]++\s*+\{"
_BND_WORDS = r"(?im)(?<![\w\"])(?:logic|rate_up|rate_down)\b|^[ \t]*+(?:node[ \t]++\w|death\s*+\{)"
_SETTING = (
    r"(?im)^[ \t]*+(?:\$\w++|[^\n=]{1,999}\.(?:istate|is_internal|refstate|schedule)|time_tick"
    r"|max_time|sample_count|discrete_time|thread_count|seed_pseudorandom|MaBoSS|steps(?=\s*+=\s*+\d))\s*+="
)
_ATTRIBUTE = r"(?im)(?:^|[;(\[])[ \t]*+(?:logic|rate_up|rate_down)\s*+="
_LINES: dict[Format, str] = {
    "aeon": r"\$\s*+\w++\s*+:|\w++\s*+-[>|?]\??\s*+\w++[ \t]*+(?:#|$)",
    "equations": r"(?:[0-9]++[ \t]*+:)?(?:[^\n=,:{}<←]|[,:](?=\S))++(?::?=(?![=>])|<-|←)",
    "boolnet": r"[^\n,=]++,[^\n,=]*+(?:$|(?<=\w\()|[^\n=]*+$(?<=\)))",
    "bnd": r"[^\W\d]\w*+[ \t]*+:(?!=)",
}


def boolnet_header(text: str) -> re.Match[str] | None:
    """The titles that `text` starts with, with their `separator` and that of the `rules`."""
    return re.match(_HEADER, text)


def format_of(text: str, source: str) -> Format | None:
    """The format that `text` is in or was meant to be in, if any. The name `source` breaks ties."""
    start, name = text.lstrip()[:1], source.lower()
    if start == "<":
        return _xml_format(text, source)
    if start in ("{", "[") and re.search(r'(?i)"(?:variables|relationships)"\s*:\s*\[', text):
        raise _analyzer_refusal(source)
    is_bnet = name.endswith(".bnet")
    # An ensemble has thousands of such files, so they are told without counting their lines.
    if (is_bnet and not any(sign in text for sign in ("=", "$", "<", "←"))) or boolnet_header(text):
        return "boolnet"
    if re.search(_NODE_BLOCK, text):
        return "boolnet" if is_bnet else "bnd"
    body = re.sub(r"(?m)/\*(?s:.*?)(?:\*/|\Z)|(?:#|//).*+", "", text)
    named: Format | None = "boolnet" if is_bnet else None
    if name.endswith((".bnd", ".pbnd")):
        named = "bnd"
    is_blocks = re.search("[{}]", body) and (named == "bnd" or re.search(_BND_WORDS, body))
    if is_blocks or re.search(_SETTING, body) or re.search(_ATTRIBUTE, body):
        return named or "bnd"
    counts = {
        kind: len(re.findall(rf"(?m)^[ \t]*+(?:{line})", body)) for kind, line in _LINES.items()
    }
    if not re.search(r"(?i)[&|!]|\b(?:and|or|not)\b", body):
        counts["boolnet"] = 0  # Any table has commas.
    likeliest = max(reversed(counts), key=counts.__getitem__)
    if likeliest == "equations" and _is_reactions(body):
        raise unknown_format(source, ": it looks like CellNetAnalyzer's reactions, as in A+!B=C")
    if likeliest in ("aeon", "equations"):
        return likeliest
    # Stray lines of prose, or of another format, must not pass for rules.
    is_likely = 2 * counts[likeliest] >= len(re.findall(r"(?m)^[ \t]*+\S", body))
    return named or (likeliest if is_likely else None)


def unknown_format(source: str, detail: str = "") -> ModelError:
    """The refusal of the file `source`, with any `detail` of what it holds."""
    return ModelError(f"{source} is in no known format{detail}; mabossgen reads {KNOWN_FORMATS}")


def _is_reactions(body: str) -> bool:
    """Whether the logic stands before each equals sign, and only a name after it."""
    has_logic_before = re.search(r"(?m)^[ \t]*+(?:!|[^=+\n]++\+[ !]*+\w)[^=\n]*+=", body)
    return bool(has_logic_before) and not re.search(r"\*|=[ \t]*+[^\s=&|!~(]*+[ \t]*+[^\s]", body)


def _xml_format(text: str, source: str) -> Format:
    """By the first element. Whatever hides it is left for the XML parser to refuse."""
    root = re.match(
        r"(?s)(?:\s|<!--.*?(?:-->|\Z)|<\?[^>]*+>|<![^>\[]*+>)*+<(?:\w+:)?([\w.-]+)", text
    )
    if not root:
        return "ginml"
    if root[1] in ("AnalysisInput", "Model") and "<Variables" in text:
        raise _analyzer_refusal(source)
    if root[1] not in ("sbml", "gxl"):
        raise unknown_format(source, f": its XML is <{root[1][:40]}>, not <sbml> or <gxl>")
    return "sbml" if root[1] == "sbml" else "ginml"


def _analyzer_refusal(source: str) -> ModelError:
    return ModelError(
        f"{source} is a model of BioModelAnalyzer (BMA), which mabossgen does not read; convert it "
        "to SBML-qual or AEON first, for example with the Python package biodivine_aeon"
    )
