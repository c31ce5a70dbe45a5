"""From a study's files to the days that need analysing: ingestion, the spool, the ledger and the plan."""
