"""A valued chain as one HTML page."""

from qfpde.desk._report._page import check_report_path, write_report

__all__ = ["check_report_path", "write_report"]
