"""The words that options take, so that a type checker finds a misspelt one."""

from typing import Literal, TypeAlias

Side: TypeAlias = Literal["long", "short"]
Values: TypeAlias = Literal["prices", "levels", "returns"]
Gaps: TypeAlias = Literal["skip", "forecast"]
SymmetricDist: TypeAlias = Literal["normal", "t"]
SkewedDist: TypeAlias = Literal["normal", "t", "skewt"]
Dist: TypeAlias = Literal["normal", "t", "skewt", "ged"]
Loss: TypeAlias = Literal["qlike", "log_score", "pinball", "fz0"]
Functional: TypeAlias = Literal["sup", "avg", "exp"]
