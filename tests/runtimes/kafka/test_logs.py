import logging

from streamlearn.runtimes.kafka.logs import REPEAT_SECONDS, RepeatFilter


def test_only_the_kafka_clients_repeats_are_thinned_out():
    repeats = RepeatFilter()

    def shown(name, line, at):
        record = logging.makeLogRecord({"name": name, "lineno": line, "created": at})
        return repeats.filter(record)

    assert [shown("aiokafka", 1, at) for at in (0, 1, REPEAT_SECONDS)] == [True, False, True]
    assert shown("aiokafka", 2, REPEAT_SECONDS)
    assert all(shown("streamlearn.worker", 3, at) for at in (0, 1))
