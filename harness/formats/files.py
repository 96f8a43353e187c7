"""What a reader is given: a file's bytes, or a pandas frame."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Union

from harness.support.text import decoded, read_bytes

if TYPE_CHECKING:
    import pandas as pd

Traffic = Union[str, os.PathLike[str], "pd.DataFrame"]


@dataclass(frozen=True, eq=False)
class File:
    name: str  # as it was given
    encoding: str | None = None
    frame: pd.DataFrame | None = None

    @cached_property
    def data(self) -> bytes:
        return b"" if self.frame is not None else read_bytes(Path(self.name))

    @cached_property
    def text(self) -> str:
        """Empty for a frame, and for Parquet."""
        has_none = self.frame is not None or self.data.startswith(b"PAR1")
        return "" if has_none else decoded(Path(self.name), self.data, self.encoding)

    @property
    def is_scenario(self) -> bool:
        keys = re.search(r"(?m)^\s*(traffic|format|rules)\s*=", self.text[:100_000])
        return keys is not None or self.name.lower().endswith(".toml")
