"""The command that serves the dashboard."""

import os
import socket
import sys
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

import heliokern as hk

from .options import DEFAULT_CATALOGUE, CatalogueFolder

app = typer.Typer()
LOOPBACK = "127.0.0.1"
PAGES = Path(__file__).parents[1] / "dashboard"


@app.command()
def dashboard(
    catalogue: CatalogueFolder = DEFAULT_CATALOGUE,
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The port.")] = 8501,
    address: Annotated[
        str,
        typer.Option(
            metavar="IP", help="Where to listen. There is no login, so prefer an SSH tunnel."
        ),
    ] = LOOPBACK,
) -> None:
    """Explore a catalogue in the browser. It only reads, so jobs can write meanwhile."""
    _require_free(address, port)
    try:
        hk.open_catalogue(catalogue, read_only=True)
    except hk.NotStoredError as error:
        typer.echo(f"Warning: {error}", err=True)
    host = f"[{address}]" if ":" in address else address
    typer.echo(f"Dashboard of {catalogue}: http://{host}:{port}  (Ctrl-C ends it)")
    os.environ["HELIOKERN_CATALOGUE"] = str(hk.Catalogue(catalogue).path.resolve())
    # Streamlit's own command takes this process over, and so gets its signals.
    command = [sys.executable, "-P", "-m", "streamlit", "run", str(PAGES / "streamlit_app.py")]
    os.execv(command[0], [*command, *_flags(streamlit_settings(address, port))])


def streamlit_settings(address: str, port: int) -> dict[str, Any]:
    """Streamlit's settings. They overrule any that the user keeps for other apps."""
    sections = tomllib.loads((PAGES / "streamlit.toml").read_text(encoding="utf-8"))
    sections["server"] |= {"address": address, "port": port}
    return sections


def _flags(value: Any, *keys: str) -> list[str]:
    if isinstance(value, dict):
        return [flag for key, item in value.items() for flag in _flags(item, *keys, key)]
    return [f"--{'.'.join(keys)}={x}" for x in (value if isinstance(value, list) else [value])]


def _require_free(address: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    if not address.strip():
        raise hk.InputError(f"--address is empty. Leave it out to listen on {LOOPBACK}.")
    try:
        socket.create_server((address, port), family=family).close()
    except (OSError, TypeError) as error:
        reason = os.strerror(code) if (code := getattr(error, "errno", 0) or 0) > 0 else error
        raise hk.InputError(
            f"Cannot listen on {address}, port {port}: {reason}. Try another --port or --address."
        ) from None
