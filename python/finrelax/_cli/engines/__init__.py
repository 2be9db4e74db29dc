"""A simulation engine's output, read through alchemlyb, and the lines of its input.

Each format's module mends what alchemlyb would misread, has it parse the mended copy, and returns
`Run`s. `leg` joins those into one `Frame`.
"""

from finrelax._cli.engines.formats import ENGINES, read_leg
from finrelax._cli.engines.lines import input_lines, printed
from finrelax._cli.engines.skip import Skip

__all__ = ["ENGINES", "Skip", "input_lines", "printed", "read_leg"]
