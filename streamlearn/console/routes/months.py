"""A plan's past months, and a month's report."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
