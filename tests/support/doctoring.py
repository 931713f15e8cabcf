"""A store as somebody else may have changed it."""

import sqlite3
from contextlib import closing


def doctor(lab, statement, *values):
    with closing(sqlite3.connect(lab.folder / "outputs/mlflow.db")) as connection, connection:
        connection.execute(statement, values)
