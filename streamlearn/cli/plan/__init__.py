"""`streamlearn plan`."""

import typer

from streamlearn.cli.plan.files import check, propose
from streamlearn.cli.plan.running import amend, end, export, log, pause, resume, submit
from streamlearn.cli.plan.spans import adjust, exclude
from streamlearn.cli.plan.upload import upload

plan = typer.Typer(no_args_is_help=True, help="Propose, check, submit and change plans.")
COMMANDS = propose, check, submit, amend, pause, resume, end, adjust, exclude, upload, export, log
for command in COMMANDS:
    plan.command()(command)
