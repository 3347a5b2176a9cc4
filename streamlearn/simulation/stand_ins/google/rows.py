"""From records to the rows of an answer, which hold only what was selected."""

from collections.abc import Iterable, Iterator, Sequence

from google.ads.googleads.v26 import services

from streamlearn.platforms.google.protos import Message
from streamlearn.simulation.stand_ins.google.gaql import Query, Record

BATCH_ROWS = 10_000
Batch = services.SearchGoogleAdsStreamResponse.pb()


def selected(query: Query, records: Iterable[Record]) -> list[Record]:
    """A dated row is left out if all of its selected metrics are zero."""
    metrics = query.metrics
    return [
        record
        for record in records
        if query.matches(record) and (not metrics or any(map(record.get, metrics)))
    ]


def batches(query: Query, records: Sequence[Record]) -> Iterator[Message]:
    """Each resource in a row has its name, whether or not that was selected."""
    resources = {query.resource, *(field.partition(".")[0] for field in query.fields)}
    fields = {*query.fields, *(f"{resource}.resource_name" for resource in resources)}
    paths = [(field, field.split(".")[:-1], field.rpartition(".")[2]) for field in fields]
    for start in range(0, len(records), BATCH_ROWS):
        batch = Batch(field_mask={"paths": query.fields})
        for record in records[start : start + BATCH_ROWS]:
            row = batch.results.add()
            for field, parents, leaf in paths:
                if (value := record.get(field)) is not None:
                    message = row
                    for parent in parents:
                        message = getattr(message, parent)
                    if isinstance(value, list):
                        for fields_of_item in value:
                            getattr(message, leaf).add(**fields_of_item)
                    else:
                        setattr(message, leaf, value)
        yield batch
