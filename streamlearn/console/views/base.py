"""What the views have in common."""

from collections.abc import Sequence
from math import ceil
from typing import TypeVar

from pydantic import BaseModel, ConfigDict

T = TypeVar("T")


class View(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Paging(View):
    page: int
    pages: int
    count: int
    """Of the items on all pages."""


def paged(items: Sequence[T], page: int, size: int) -> tuple[Sequence[T], Paging]:
    """Return one page of the items. A page past the end is the last one."""
    pages = max(1, ceil(len(items) / size))
    page = min(max(page, 1), pages)
    return items[(page - 1) * size : page * size], Paging(page=page, pages=pages, count=len(items))
