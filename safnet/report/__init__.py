"""The report: one HTML file that needs nothing else. The same folder always gives the same page."""
