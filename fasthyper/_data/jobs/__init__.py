"""The second step for labelled data: from a record and arrays to observations, and results back.

The accessor and the command line both run their jobs through ``plan.Plan``.
"""
