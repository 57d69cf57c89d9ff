"""Bounds on input, each far above real use, so that absurd input is refused quickly."""

MAX_FILE_BYTES = 32 * 2**20
# Operators, brackets and separators in one text, which is what parsing spends its time on.
MAX_PUNCTUATION = 2_000_000
# Brackets and prefix operators open at once, before chains are flattened.
MAX_OPEN_BRACKETS = 100_000
MAX_NODES = 50_000
# Of one species.
MAX_LEVELS = 100
# Of a GINsim node with parameters, whose rule nests twice for each.
MAX_REGULATORS = 64
# libSBML recurses on elements, and takes quadratic time over the operands of one operation.
MAX_XML_DEPTH = 1_000
MAX_XML_OPERANDS = 20_000
# Depth of an expression after chains are flattened, through aliases too.
MAX_NESTING = 200
# Operands and operations in all rates together, with every alias written out.
MAX_EXPANDED_TERMS = 10_000_000
# Operands and operations in one rule that is printed with only &, | and !.
MAX_LOGIC_TERMS = 2_000_000
# Listing this many takes a second or two. A caller may ask for more.
MAX_ATTRACTORS = 20_000
MAX_WINDOWS = 1_000_000
# Window sums are exact 64-bit integers in units of 2**-32 of a window.
MAX_SAMPLES = 2_000_000_000
# A population's window sums are 64-bit integers too, and must keep digits for shares of a window.
MAX_CELLS = 10**12
