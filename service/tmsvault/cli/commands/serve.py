"""``tmsvault serve``."""

from typing import Annotated

import typer

from tmsvault.cli.options import DataFolder
from tmsvault.cli.serving import AnalysisSlots, serving, stay_up

app = typer.Typer()


@app.command()
def serve(
    data: DataFolder,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[str, typer.Option(help="0.0.0.0 lets other machines in.")] = "127.0.0.1",
    analysis_slots: AnalysisSlots = None,
) -> None:
    """Run the server, with a worker."""
    with serving(data, host, port, analysis_slots) as server:
        stay_up(server)
