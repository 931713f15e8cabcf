"""A store as an older MLflow made it."""

import sqlite3
from contextlib import closing

import sqlalchemy
from alembic import command as alembic
from mlflow.store.db.utils import _get_alembic_config
from mlflow.store.tracking.dbmodels.initial_models import Base as FirstTables


def make_older(database, migrations):
    """The same rows, in the tables that MLflow had so many migrations ago."""
    older = database.with_name("older.db")
    engine = sqlalchemy.create_engine(f"sqlite:///{older}")
    FirstTables.metadata.create_all(engine)
    config = _get_alembic_config(str(engine.url))
    revisions = list(alembic.ScriptDirectory.from_config(config).walk_revisions())
    with engine.begin() as config.attributes["connection"]:
        alembic.upgrade(config, revisions[migrations].revision)
    engine.dispose()
    with closing(sqlite3.connect(older)) as connection, connection:
        connection.execute("ATTACH ? AS newer", (str(database),))
        for table in ("experiments", "runs", "params", "tags", "metrics", "latest_metrics"):
            columns = ", ".join(f'"{row[1]}"' for row in connection.execute(f"PRAGMA main.table_info({table})"))
            connection.execute(f"INSERT INTO main.{table} ({columns}) SELECT {columns} FROM newer.{table}")
    older.replace(database)
