"""Write docs/options.md from the `Options` dataclass; with --check, fail if the page is out of date."""

import sys
from pathlib import Path

from sequad.options import FIELDS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "options.md"
HEAD = """\
<!-- Written by `python .ci/options_page.py` from src/sequad/options.py. -->
# Options

The same names serve as keywords, in SciPy's `options={}` and as `name=value` on the [command line](command-line.md).
An unknown name is an error that suggests the nearest; [SciPy's entry points](from-scipy.md) warn instead.
[Reading a result](result.md#tolerances) has the formulas that `tol` and `feasibility_tol` bound.

| Option | Default | Meaning |
|---|---|---|
"""

text = HEAD
for name, option in FIELDS.items():
    choices = ", ".join(f"`{choice}`" for choice in option.metadata["choices"])
    meaning = option.metadata["help"] + (f" One of {choices}." if choices else "")
    text += f"| `{name}` | `{option.default}` | {meaning} |\n"
if "--check" not in sys.argv:
    PAGE.write_text(text, encoding="utf-8")
elif PAGE.read_text(encoding="utf-8") != text:
    sys.exit("docs/options.md is out of date: run python .ci/options_page.py")
