import json
import logging
import sys

from streamlearn.runtimes.kafka.monitoring.logs import REPEAT_SECONDS, Formatter, RepeatFilter


def test_only_the_kafka_clients_repeats_are_thinned_out():
    repeats = RepeatFilter()

    def shown(name, line, at):
        record = logging.makeLogRecord({"name": name, "lineno": line, "created": at})
        return repeats.filter(record)

    assert [shown("aiokafka", 1, at) for at in (0, 1, REPEAT_SECONDS)] == [True, False, True]
    assert shown("aiokafka", 2, REPEAT_SECONDS)
    assert all(shown("streamlearn.worker", 3, at) for at in (0, 1))


def record_of(message, **extra):
    try:
        raise ValueError('pass"word')
    except ValueError:
        fields = {"name": "aiokafka", "levelname": "ERROR", "exc_info": sys.exc_info()}
    return logging.makeLogRecord(fields | {"msg": message, "created": 0} | extra)


def test_a_record_is_one_json_line_with_secrets_blanked():
    record = record_of('two\nlines pass"word', partition=3, topic='pass"word')
    [line] = Formatter(True, ['pass"word']).format(record).splitlines()
    fields = json.loads(line)
    assert fields.pop("exception").endswith("ValueError: ***")
    assert fields == {
        "time": "1970-01-01T00:00:00.000+00:00",
        "level": "error",
        "logger": "aiokafka",
        "message": "two\nlines ***",
        "partition": 3,
        "topic": "***",
    }


def test_text_cannot_drive_a_terminal():
    text = Formatter(False, ['pass"word']).format(record_of("a\x1b[2J\nb"))
    assert text.splitlines()[0].endswith(r"ERROR aiokafka: a\x1b[2J\nb")
    assert 'pass"word' not in text
