"""Commands about input files."""

import typer

app = typer.Typer()
