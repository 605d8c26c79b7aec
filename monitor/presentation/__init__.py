"""Sentences, tables and figures made from stored results, shared by the dashboard and the report.

Nothing here runs an analysis. Names, notes and reasons come from users and their files, so they reach a
browser only through the escaping templates of `markup`, or `figures.style.plain`, and never as Markdown.
"""
