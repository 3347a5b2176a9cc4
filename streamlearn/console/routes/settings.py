"""Editing a plan's campaigns, targets and rules."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
