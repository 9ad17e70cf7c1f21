"""The `ratesmile` command. Each subcommand imports what it needs, so that --help is quick."""

import json
from typing import Annotated, Any, NoReturn

import typer
from pydantic import ValidationError

app = typer.Typer(
    help="Interest-rate options under stochastic-volatility market models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.command()
def serve(
    host: Annotated[
        str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[
        int | None, typer.Option(help="The port; 0 takes a free one.", show_default="8000")
    ] = None,
) -> None:
    """Start the service. Other settings come from RATESMILE_* variables."""
    from ratesmile_service import server
    from ratesmile_service.settings import Settings

    given: dict[str, Any] = {"host": host, "port": port}
    try:
        settings = Settings(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as failure:
        fail("\n".join(f"RATESMILE_{str(e['loc'][0]).upper()}: {e['msg']}" for e in failure.errors()))
    server.serve(settings)


@app.command()
def openapi() -> None:
    """Print the OpenAPI document."""
    from ratesmile_service.openapi import document
    from ratesmile_service.routes import ROUTES

    typer.echo(json.dumps(document(ROUTES), indent=1))


def fail(message: str) -> NoReturn:
    typer.echo(message, err=True)
    raise typer.Exit(2)


def main() -> None:
    app(prog_name="ratesmile")
