"""Ask a store a question in SQL: how fast does each person walk in their bouts of over ten seconds?

    pip install duckdb
    stridebeam demo --out demo --subjects 3 --days 2 --minutes 1
    python examples/query_with_duckdb.py demo/results

`read_table` keeps a blinded trial blind. Where that does not matter, or a table is too large for memory, select from
the store's own files: 'demo/results/tables/strides/*/*.parquet'.
"""

import sys

import duckdb

import stridebeam

QUERY = """
    SELECT subject, site, count(*) AS bouts, round(median(speed_m_s), 3) AS median_speed_m_s
    FROM bouts
    JOIN subjects USING (subject)
    WHERE duration_s > 10
    GROUP BY subject, site
    ORDER BY subject
"""


def main(store: str) -> None:
    with duckdb.connect() as database:
        database.register("bouts", stridebeam.read_table(store, "bouts"))
        database.register("subjects", stridebeam.read_table(store, "subjects"))
        answer = database.sql(QUERY).df()
    answer.to_csv(sys.stdout, index=False)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
