"""The report: one HTML file that needs nothing else. The same folder always gives the same page."""

from safnet.report.page import PAGE, comparison_page, run_page, write_page

__all__ = ["PAGE", "comparison_page", "run_page", "write_page"]
