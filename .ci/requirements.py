"""Print requirements from pyproject.toml: `extras` as they stand, or `oldest`, all pinned to their lower bounds."""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
wanted = {line for extra in settings["project"]["optional-dependencies"].values() for line in extra}
if sys.argv[1] == "oldest":
    wanted |= {*settings["build-system"]["requires"], *settings["project"]["dependencies"]}
    if unbounded := [line for line in wanted if ">=" not in line]:
        sys.exit(f"no lower bound: {', '.join(unbounded)}")
    wanted = {line.replace(">=", "==") for line in wanted}
print(*sorted(wanted), sep="\n")
