from typing import Any

LieTrotter: Any
MatrixExponential: Any
SuzukiTrotter: Any
