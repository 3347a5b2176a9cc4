"""`streamlearn plan`."""

import typer

from streamlearn.cli.plan.files import check, propose
from streamlearn.cli.plan.running import amend, export, log, pause, resume, submit
from streamlearn.cli.plan.spans import adjust, exclude
from streamlearn.cli.plan.upload import upload

plan = typer.Typer(no_args_is_help=True, help="Propose, check, submit and change plans.")
for command in propose, check, submit, amend, pause, resume, adjust, exclude, upload, export, log:
    plan.command()(command)
