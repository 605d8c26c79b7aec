"""Commands about alerts."""

import typer

app = typer.Typer()
