"""What people have done."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
