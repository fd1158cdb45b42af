"""What a user would run on Citi Bike's files: DuckDB to make examples in order, then Vowpal Wabbit.

Arguments: a file for the examples, and the trips.
"""

import sys

import duckdb
from vowpalwabbit import Workspace

examples, *trips = sys.argv[1:]
duckdb.execute(
    f"""
    COPY (
        SELECT concat(
            if(tripduration > 600, 1, -1),
            ' |f area=', round("start station latitude", 2),
            '/', round("start station longitude", 2),
            ' rider=', "birth year", '/', gender,
            ' station=', "start station id",
            ' user_type=', usertype,
            ' hour=', isodow(starttime) > 5, '/', hour(starttime)
        )
        FROM read_csv($trips)
        ORDER BY starttime
    ) TO '{examples}' (HEADER false, QUOTE '')
    """,
    {"trips": trips},
)
Workspace(f"--data {examples} --loss_function logistic --quadratic ff --quiet").finish()
