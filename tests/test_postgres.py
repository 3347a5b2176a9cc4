import psycopg
import pytest


def test_each_database_is_new_and_empty(postgres, postgres_url):
    with psycopg.connect(postgres_url) as connection:
        connection.execute("CREATE TABLE plans (name text)")
    with psycopg.connect(postgres.new_database()) as connection:
        assert connection.execute("SELECT to_regclass('plans')").fetchone() == (None,)


def test_a_stopped_server_comes_back_with_its_data(postgres, postgres_url):
    with psycopg.connect(postgres_url) as connection:
        connection.execute("CREATE TABLE plans AS SELECT 'été' AS name")
    postgres.stop()
    try:
        with pytest.raises(psycopg.OperationalError):
            psycopg.connect(postgres_url)
    finally:
        postgres.start()
    with psycopg.connect(postgres_url) as connection:
        assert connection.execute("SELECT name FROM plans").fetchall() == [("été",)]
