"""What the user gave a strategy of their own, and which of it the strategy has read."""

from collections.abc import Iterator, Mapping
from typing import Any

from harness.errors import InputError


class _Missing(InputError, KeyError):
    __str__ = Exception.__str__


class Parameters(Mapping[str, Any]):
    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given, self.unread = given, list(given)

    def __getitem__(self, key: str) -> Any:
        if key not in self._given:
            raise _Missing(f"the strategy needs the parameter {key}; give --parameter {key}=VALUE")
        self.unread = [other for other in self.unread if other != key]
        return self._given[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __repr__(self) -> str:
        return repr(self._given)
