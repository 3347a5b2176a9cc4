"""Alembic's entry point. The store passes it a connection, in a transaction of its own."""

from alembic import context

if hasattr(context, "config"):  # and not when it is merely imported, as by a test runner
    context.configure(connection=context.config.attributes["connection"])
    context.run_migrations()
