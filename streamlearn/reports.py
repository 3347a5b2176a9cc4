"""The names under which `streamlearn.platforms.exports` was first released."""

from streamlearn.platforms.exports import Export as Report
from streamlearn.platforms.exports import ReadOptions
from streamlearn.platforms.exports import read_export as read_report

__all__ = ["ReadOptions", "Report", "read_report"]
