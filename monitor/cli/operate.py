"""Commands that run the daemon and report on it."""

import typer

app = typer.Typer()
