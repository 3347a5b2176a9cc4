"""`streamlearn autopilot`."""

import typer

from streamlearn.cli.autopilot import control
from streamlearn.cli.autopilot.run import run
from streamlearn.cli.autopilot.setup import setup

autopilot = typer.Typer()
autopilot.callback(invoke_without_command=True)(run)
autopilot.command()(setup)
for command in (
    *(control.pending, control.approve, control.reject, control.log),
    *(control.paused, control.resume, control.hand_back, control.take_over),
):
    autopilot.command()(control.with_chosen_plans(command))
