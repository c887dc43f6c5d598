"""Prints a pin for each lowest version that pyproject.toml declares, the extras' included."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirements in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in requirements:
        package, _, marker = requirement.partition(";")
        floor = re.search(r"(?:>=|~=|==)\s*([\w.]+)", package)
        if floor:
            name = re.split(r"[\s\[<>=~!]", package)[0]
            print(f"{name}=={floor[1]}" + (f";{marker}" if marker else ""))
        elif not marker:
            raise SystemExit(f"pyproject.toml gives {package} no lowest version")
