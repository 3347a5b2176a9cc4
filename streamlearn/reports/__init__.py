"""Reading an ad platform's export into daily figures for each campaign."""

from streamlearn.reports.options import ReadOptions
from streamlearn.reports.reader import read_report
from streamlearn.reports.report import Report

__all__ = ["ReadOptions", "Report", "read_report"]
