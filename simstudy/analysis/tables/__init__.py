"""Lay out numbers as tables, and write those as text, Markdown, LaTeX or HTML."""
