"""Several flags that reach a command as one argument."""

from collections.abc import Callable, Collection
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any

Command = Callable[..., None]


def with_group(
    command: Command, name: str, flags: Collection[Parameter], build: Callable[..., object]
) -> Command:
    """Show Typer the `flags` in place of the parameter `name`, which gets what they `build`."""
    own = [one for one in signature(command).parameters.values() if one.name != name]

    @wraps(command)
    def gathered(**options: Any) -> None:
        group = build(**{flag.name: options.pop(flag.name) for flag in flags})
        command(**{name: group}, **options)

    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *flags)]
    gathered.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {one.name: one.annotation for one in parameters}
    return gathered
