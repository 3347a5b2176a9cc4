"""A plan's name, its autopilot and its end."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
