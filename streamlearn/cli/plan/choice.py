"""The flags of every `plan` command that works on a running plan, with no file."""

from dataclasses import dataclass
from inspect import signature
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.flags import Command, with_group
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.options.store import Database, open_service

if TYPE_CHECKING:
    from streamlearn.runtimes.backend import PlanKey
    from streamlearn.service.service import Service

Advertiser = Annotated[str | None, typer.Option(metavar="ID", help="Whose plan, if several.")]
PlanId = Annotated[str | None, typer.Option(metavar="ID", help="Which plan, if several.")]


@dataclass(frozen=True)
class PlanChoice:
    kafka: KafkaOptions
    state: State = None
    prefix: Prefix = None
    database: Database = None
    advertiser: Advertiser = None
    plan_id: PlanId = None

    def open(self, is_urgent: bool = False) -> tuple["Service", "PlanKey"]:
        backend = open_backend(self.kafka, self.state, self.prefix)
        service = open_service(backend, self.database, is_urgent=is_urgent)
        return service, service.choose(self.advertiser, self.plan_id)


def with_plan_choice(command: Command) -> Command:
    flags = signature(PlanChoice).parameters.values()
    return with_kafka_options(with_group(command, "choice", flags, PlanChoice))
