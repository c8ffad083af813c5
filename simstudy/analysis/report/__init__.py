"""Tell what a run found, in report.html and in the terminal."""
