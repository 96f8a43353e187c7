"""An option is declared once, as a dataclass field. Its flag, its key in a file, its check, its
help and its row in the docs all come from that. A number's unit is the end of its name."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from harness.errors import InputError, require_choice
from harness.support.units import in_range


@dataclass(frozen=True)
class About:
    default: Any
    help: str
    flag: str = ""  # with its metavars, if it has one: "--gap SHARE"
    group: str = ""  # a command takes whole groups of flags
    span: tuple[float, float] | None = None  # of a number, which is whole if these are
    words: Collection[Any] = ()  # that it may be, besides any number
    convert: Callable[[Any], Any] | None = None  # for anything else; it raises InputError
    usual: str = ""  # the default in words, where its value would not do

    def checked(self, key: str, value: Any) -> Any:
        if self.convert:
            return self.convert(value)
        if value is self.default or (isinstance(value, str | float) and value in self.words):
            return value
        if self.span:
            return in_range(key, value, *self.span, whole=isinstance(self.span[1], int))
        if self.words:
            require_choice(key, value, self.words)
        elif self.is_switch and not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}", key=key)
        return value

    @property
    def is_switch(self) -> bool:
        return isinstance(self.default, bool) or (bool(self.flag) and " " not in self.flag)

    @property
    def meaning(self) -> str:
        words = ", ".join(word for word in self.words if isinstance(word, str))
        return f"{self.help}; {'or' if self.span else 'one of'} {words}" if words else self.help

    @property
    def shown_default(self) -> str:
        if self.usual or self.is_switch or self.default in (None, (), {}):
            return self.usual
        return self.default if isinstance(self.default, str) else f"{self.default:g}"


def option(default: Any, help: str, flag: str = "", group: str = "", **more: Any) -> Any:
    metadata = {About: About(default, help, flag, group, **more)}
    if default == {}:  # it may hold a secret
        return field(default_factory=dict, repr=False, metadata=metadata)
    return field(default=default, metadata=metadata)


def declared(kind: type) -> dict[str, About]:
    fields = vars(kind)["__dataclass_fields__"]
    return {key: one.metadata[About] for key, one in fields.items() if About in one.metadata}


def checked(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that the class declares, each in its own unit and form."""
    abouts = declared(kind)
    return {key: abouts[key].checked(key, values[key]) for key in abouts if key in values}


def explained(kind: type) -> str:
    """For a docstring."""
    return "".join(f"\n    {key}: {about.help}" for key, about in declared(kind).items())
