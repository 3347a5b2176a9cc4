"""Reading an ad platform's export into daily figures for each campaign."""

from streamlearn.platforms.exports.export import Export
from streamlearn.platforms.exports.options import ReadOptions
from streamlearn.platforms.exports.reader import read_export

__all__ = ["Export", "ReadOptions", "read_export"]
