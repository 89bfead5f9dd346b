"""Print each dependency, and those of the extras named, at its lowest declared version."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = [project["optional-dependencies"][name] for name in sys.argv[1:]]
for requirements in [project["dependencies"], *extras]:
    for requirement in requirements:
        declared = re.fullmatch(r"([\w.-]+)>=([\d.]+)", requirement)
        if declared is None:
            sys.exit(f"{requirement!r} in pyproject.toml must have the form name>=version.")
        print(f"{declared[1]}=={declared[2]}")
