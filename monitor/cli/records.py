"""Commands about stored records."""

import typer

app = typer.Typer()
