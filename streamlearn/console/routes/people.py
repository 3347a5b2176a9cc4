"""Who may sign in, and their roles."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
