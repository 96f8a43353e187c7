"""Messages between a worker and its caller, over unbuffered pipes."""

import pickle
from typing import IO, Any

_HEADER = 8  # bytes, for the length


def send(pipe: IO[bytes], message: object) -> None:
    data = pickle.dumps(message)
    unsent = memoryview(len(data).to_bytes(_HEADER) + data)
    while unsent:
        unsent = unsent[pipe.write(unsent) :]


def receive(pipe: IO[bytes]) -> Any:
    """Raises EOFError if the other end has gone."""
    return pickle.loads(_read(pipe, int.from_bytes(_read(pipe, _HEADER))))


def _read(pipe: IO[bytes], count: int) -> bytearray:
    data = bytearray()
    while len(data) < count:
        if not (part := pipe.read(count - len(data))):
            raise EOFError
        data += part
    return data
